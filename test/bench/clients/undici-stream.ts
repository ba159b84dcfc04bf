import { Writable } from "node:stream"
import { createParser } from "eventsource-parser"
import { stream } from "undici"
import type { Contender, Job } from "../job.js"
import { dispatcherFor } from "./undiciPool.js"

export default (job: Job): Contender => {
  const dispatcher = dispatcherFor(job)
  const eachChunk = (url: string, take: (chunk: Buffer) => void): Promise<unknown> => {
    const write = (chunk: Buffer, _encoding: unknown, done: () => void): void => {
      take(chunk)
      done()
    }
    // A chunk over the mark would pause the socket, though it has been dealt with.
    return stream(url, { dispatcher, method: "GET" }, () => new Writable({ write, highWaterMark: 1024 * 1024 }))
  }
  return {
    download: async (url) => {
      let length = 0
      await eachChunk(url, (chunk) => (length += chunk.length))
      return length
    },
    events: async () => {
      let count = 0
      const parser = createParser({ onEvent: ({ data }) => (count += Math.sign(data.length)) })
      const decoder = new TextDecoder()
      await eachChunk(job.url, (chunk) => parser.feed(decoder.decode(chunk, { stream: true })))
      return count
    }
  }
}
