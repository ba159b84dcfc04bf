import { Readable } from "node:stream"
import { gunzipSync } from "node:zlib"
import { Agent, Client, request } from "undici"
import { blocks, check, type Contender, countBytes, inLoops, type Job, parsedLength } from "../job.js"

export default (job: Job): Contender => {
  // On HTTP/2, `pipelining` is what lets undici run several streams on its one connection.
  const dispatcher = job.http2
    ? new Client(new URL(job.url).origin, { allowH2: true, pipelining: job.concurrency })
    : new Agent({ connections: job.connections ?? job.concurrency })
  return {
    requests: inLoops(job, async () => {
      const { statusCode, body } = await request(
        job.url,
        job.json === undefined
          ? { dispatcher }
          : {
              dispatcher,
              method: "POST",
              headers: { "content-type": "application/json" },
              body: JSON.stringify(job.json)
            }
      )
      const bytes = await body.bytes()
      check(job, statusCode, parsedLength(job, job.gzip ? gunzipSync(bytes) : bytes))
    }),
    download: async (url) => countBytes((await request(url, { dispatcher })).body),
    upload: async (length) => {
      const headers = { "content-length": String(length) }
      const { body } = await request(job.url, {
        dispatcher,
        method: "PUT",
        headers,
        body: Readable.from(blocks(length))
      })
      return Number(await body.text())
    }
  }
}
