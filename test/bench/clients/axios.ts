import type { Readable } from "node:stream"
import axios from "axios"
import { check, type Contender, countBytes, inLoops, type Job, parsedLength } from "../job.js"

export default (job: Job): Contender => ({
  requests: inLoops(job, async () => {
    const method = job.json === undefined ? "GET" : "POST"
    const { status, data } = await axios<Buffer>(job.url, { method, data: job.json, responseType: "arraybuffer" })
    check(job, status, parsedLength(job, data))
  }),
  download: async (url) => countBytes((await axios<Readable>(url, { responseType: "stream" })).data)
})
