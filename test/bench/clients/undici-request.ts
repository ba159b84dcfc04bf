import { Readable } from "node:stream"
import { gunzipSync } from "node:zlib"
import { type Dispatcher, request } from "undici"
import { blocks, check, type Contender, inLoops, type Job, parsedLength } from "../job.js"
import { dispatcherFor, optionsFor } from "./undiciPool.js"

export default (job: Job): Contender => {
  const shared = dispatcherFor(job)
  const one = async (url: string, dispatcher: Dispatcher): Promise<void> => {
    const { statusCode, body } = await request(url, { dispatcher, ...optionsFor(job) })
    const bytes = await body.bytes()
    check(job, statusCode, parsedLength(job, job.gzip ? gunzipSync(bytes) : bytes))
  }
  return {
    requests: inLoops(job, () => one(job.url, shared)),
    upload: async (length) => {
      const headers = { "content-length": String(length) }
      const options = { dispatcher: shared, method: "PUT", headers, body: Readable.from(blocks(length)) }
      return Number(await (await request(job.url, options)).body.text())
    },
    burst: async (urls) => {
      const fresh = dispatcherFor(job)
      await Promise.all(urls.map((url) => one(url, fresh)))
      await fresh.destroy()
    }
  }
}
