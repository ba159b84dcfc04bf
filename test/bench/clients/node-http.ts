import http from "node:http"
import https from "node:https"
import { Readable } from "node:stream"
import { text } from "node:stream/consumers"
import { gunzipSync } from "node:zlib"
import { blocks, check, type Contender, inLoops, type Job, parsedLength } from "../job.js"

const eachChunk = (response: http.IncomingMessage, take: (chunk: Buffer) => unknown): Promise<void> =>
  new Promise((resolve, reject) => response.on("data", take).on("end", resolve).on("error", reject))

export default (job: Job): Contender => {
  const module = job.url.startsWith("https") ? https : http
  const agent = new module.Agent({ keepAlive: true, maxSockets: job.concurrency })
  const start = (url: string, options: http.RequestOptions, write: (request: http.ClientRequest) => unknown) =>
    new Promise<http.IncomingMessage>((resolve, reject) =>
      write(module.request(url, { agent, ...options }, resolve).on("error", reject))
    )

  return {
    requests: inLoops(job, async () => {
      const options = job.json === undefined ? {} : { method: "POST", headers: { "content-type": "application/json" } }
      const response = await start(job.url, options, (request) => request.end(JSON.stringify(job.json)))
      const chunks: Array<Buffer> = []
      await eachChunk(response, (chunk) => chunks.push(chunk))
      const bytes = Buffer.concat(chunks)
      check(job, response.statusCode, parsedLength(job, job.gzip ? gunzipSync(bytes) : bytes))
    }),
    download: async (url) => {
      let length = 0
      await eachChunk(await start(url, {}, (request) => request.end()), (chunk) => (length += chunk.length))
      return length
    },
    upload: async (length) => {
      const options = { method: "PUT", headers: { "content-length": length } }
      return Number(await text(await start(job.url, options, (request) => Readable.from(blocks(length)).pipe(request))))
    }
  }
}
