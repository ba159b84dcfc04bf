// undici's lowest level, which its other calls are built on: callbacks, with no URL to parse and no body object.
import { gunzipSync } from "node:zlib"
import { check, type Contender, inLoops, type Job, parsedLength } from "../job.js"
import { dispatcherFor, optionsFor } from "./undiciPool.js"

export default (job: Job): Contender => {
  const dispatcher = dispatcherFor(job)
  const { origin, pathname: path } = new URL(job.url)
  const exchange = (): Promise<[status: number, body: Buffer]> =>
    new Promise((resolve, reject) => {
      let status = 0
      const chunks: Array<Buffer> = []
      dispatcher.dispatch(
        { origin, path, ...optionsFor(job) },
        {
          onRequestStart: () => {},
          onResponseStart: (_controller, statusCode) => void (status = statusCode),
          onResponseData: (_controller, chunk) => void chunks.push(chunk),
          onResponseEnd: () => resolve([status, Buffer.concat(chunks)]),
          onResponseError: (_controller, error) => reject(error)
        }
      )
    })
  return {
    requests: inLoops(job, async () => {
      const [status, bytes] = await exchange()
      check(job, status, parsedLength(job, job.gzip ? gunzipSync(bytes) : bytes))
    })
  }
}
