import got from "got"
import { check, type Contender, countBytes, inLoops, type Job, parsedLength } from "../job.js"

export default (job: Job): Contender => ({
  requests: inLoops(job, async () => {
    const options = job.json === undefined ? {} : ({ method: "POST", json: job.json } as const)
    const { statusCode, body } = await got(job.url, { ...options, responseType: "buffer" })
    check(job, statusCode, parsedLength(job, body))
  }),
  download: (url) => countBytes(got.stream(url))
})
