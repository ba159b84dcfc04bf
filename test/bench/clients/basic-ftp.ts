import { Writable } from "node:stream"
import { Client } from "basic-ftp"
import type { Contender, Job } from "../job.js"

export default async (job: Job): Promise<Contender> => {
  const { hostname: host, port, username, password } = new URL(job.url)
  const client = new Client()
  await client.access({ host, port: Number(port), ...(username !== "" && { user: username, password }) })
  return {
    download: async (url) => {
      let length = 0
      const counter = new Writable({
        write(chunk: Buffer, _encoding, done) {
          length += chunk.length
          done()
        }
      })
      await client.downloadTo(counter, new URL(url).pathname.slice(1))
      return length
    }
  }
}
