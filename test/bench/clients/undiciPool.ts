import { Agent, Client, type Dispatcher } from "undici"
import { type Job, MIB } from "../job.js"

/** On HTTP/2, `pipelining` is what lets undici run several streams on its one connection. Its windows are made wide. */
export const dispatcherFor = (job: Job): Dispatcher =>
  job.http2
    ? new Client(new URL(job.url).origin, {
        allowH2: true,
        pipelining: job.concurrency,
        initialWindowSize: 16 * MIB,
        connectionWindowSize: 16 * MIB
      })
    : new Agent({ allowH2: false, connections: job.connections ?? job.concurrency })

export const optionsFor = (job: Job): Pick<Dispatcher.DispatchOptions, "method" | "headers" | "body"> =>
  job.json === undefined
    ? { method: "GET" }
    : { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(job.json) }
