import { check, type Contender, countBytes, inLoops, type Job, parsedLength } from "../job.js"

export default (job: Job): Contender => ({
  requests: inLoops(job, async () => {
    const post = { method: "POST", headers: { "content-type": "application/json" } }
    const response = await fetch(job.url, job.json === undefined ? {} : { ...post, body: JSON.stringify(job.json) })
    check(job, response.status, parsedLength(job, new Uint8Array(await response.arrayBuffer())))
  }),
  download: async (url) => countBytes((await fetch(url)).body as AsyncIterable<Uint8Array>)
})
