// undici's lowest level, which its other calls are built on: callbacks, with no URL to parse and no body object.
import { gunzipSync } from "node:zlib"
import { check, type Contender, inLoops, type Job, parsedLength } from "../job.js"
import { dispatcherFor, optionsFor } from "./undiciPool.js"

export default (job: Job): Contender => {
  const dispatcher = dispatcherFor(job)
  const { origin, pathname } = new URL(job.url)
  /** Gives the status. */
  const exchange = (path: string, take: (chunk: Buffer) => unknown): Promise<number> =>
    new Promise((resolve, reject) => {
      let status = 0
      dispatcher.dispatch(
        { origin, path, ...optionsFor(job) },
        {
          onRequestStart: () => {},
          onResponseStart: (_controller, statusCode) => void (status = statusCode),
          onResponseData: (_controller, chunk) => void take(chunk),
          onResponseEnd: () => resolve(status),
          onResponseError: (_controller, error) => reject(error)
        }
      )
    })
  return {
    requests: inLoops(job, async () => {
      const chunks: Array<Buffer> = []
      const status = await exchange(pathname, (chunk) => chunks.push(chunk))
      const bytes = Buffer.concat(chunks)
      check(job, status, parsedLength(job, job.gzip ? gunzipSync(bytes) : bytes))
    }),
    download: async (url) => {
      let length = 0
      await exchange(new URL(url).pathname, (chunk) => (length += chunk.length))
      return length
    }
  }
}
