import { GIB, type Job } from "./job.js"
import type { Entrant } from "./rounds.js"
import { DELAYED_LENGTH, DOCUMENT, EVENTS, POST_REPLY, type Servers } from "./servers/start.js"

export interface Workload {
  readonly id: string
  readonly title: string
  /** The first is ours, and is compared with the others. */
  readonly entrants: ReadonlyArray<Entrant>
  /** The entrants that the summary shows besides the fastest peer. */
  readonly shown: ReadonlyArray<string>
  readonly rounds: number
}

export const OURS = "effect-requests"
export const BARE_SOCKET = "bare socket"
const REQUEST = "undici.request"
const DISPATCH = "undici.dispatch"
const IN_FIBERS = "undici.request in fibers"
const STREAM = "undici.stream"
const EFFECTS_OWN = "Effect's client"
const PARSER = "eventsource-parser"

const FILES: Readonly<Record<string, string>> = {
  [REQUEST]: "undici-request",
  [DISPATCH]: "undici-dispatch",
  [IN_FIBERS]: "undici-fibers",
  [STREAM]: "undici-stream",
  [PARSER]: "undici-stream",
  [EFFECTS_OWN]: "platform",
  [BARE_SOCKET]: "socket",
  "node:http": "node-http"
}

interface Choices {
  readonly shown?: ReadonlyArray<string>
  readonly rounds?: number
  /** The file in `clients` that runs ours. */
  readonly ours?: string
}

/** A transfer takes seconds, and varies less than a count of requests does. */
const roundsFor = ({ kind }: Job): number => (kind === "download" || kind === "upload" ? 7 : 15)

const workload = (
  id: string,
  title: string,
  job: Job,
  peers: ReadonlyArray<string>,
  { shown = [], rounds = roundsFor(job), ours = OURS }: Choices = {}
): Workload => ({
  id,
  title,
  entrants: [{ name: OURS, client: ours, job }, ...peers.map((name) => ({ name, client: FILES[name] ?? name, job }))],
  shown,
  rounds: Number(process.env.BENCH_ROUNDS ?? rounds)
})

const requests = ({ http, https, ca }: Servers): Array<Workload> => {
  const small: Job = { kind: "requests", url: `${http}/1k`, length: 1024, concurrency: 50 }
  const traced: Job = { ...small, traced: true }
  const secure: Job = { ...small, url: `${https}/1k`, ca }
  const post: Job = { ...small, url: `${http}/post`, length: POST_REPLY.length, json: { text: "x".repeat(1013) } }
  const gzip: Job = { ...small, url: `${http}/gzip`, length: DOCUMENT.length, gzip: true }
  const queued: Job = { ...small, concurrency: 10_050, connections: 50 }
  const undici = [REQUEST, DISPATCH]
  const others = ["node:http", "fetch", "got", "axios", "curl", BARE_SOCKET]
  const one = { shown: [REQUEST] }
  const both = { shown: [REQUEST, EFFECTS_OWN] }
  const api: Job = { ...traced, setup: "api" }
  return [
    workload("get", "A bare `send`", small, [...undici, EFFECTS_OWN, ...others], both),
    workload("span", "`send` inside a span", traced, [REQUEST, EFFECTS_OWN], both),
    workload("deadline", "`send` with a deadline", { ...small, setup: "deadline" }, [REQUEST]),
    workload("api", "Base URL, bearer token, deadline and Retry, in a span", api, [REQUEST, EFFECTS_OWN], both),
    workload("jar", "Retry and a cookie jar", { ...small, setup: "retry and jar" }, [REQUEST]),
    workload("adapter", "`HttpClient.get` on PlatformHttpClient", traced, [EFFECTS_OWN], { ours: "adapter" }),
    workload("stream", "`Client.stream`", { ...small, streamed: "stream" }, [EFFECTS_OWN]),
    workload("open", "`Client.open`", { ...small, streamed: "open" }, [EFFECTS_OWN]),
    workload("serial", "One at a time", { ...small, concurrency: 1 }, undici, one),
    workload("post", "JSON POST", post, undici, one),
    workload("64k", "64 KiB GET", { ...small, url: `${http}/64k`, length: 65536 }, [...undici, "node:http"]),
    workload("gzip", "8 KiB of gzipped JSON", gzip, undici),
    workload("tls", "Over TLS", secure, undici, one),
    workload("http2", "Over HTTP/2", { ...secure, http2: true }, undici, one),
    workload("waiting", "10,000 waiting for the pool", queued, [REQUEST, IN_FIBERS], { ...one, rounds: 5 })
  ]
}

const transfers = ({ http, https, ca, sink, http2Sink, farHttps, farSink, ftp }: Servers): Array<Workload> => {
  const down: Job = { kind: "download", url: `${http}/1g`, length: GIB, concurrency: 1 }
  const up: Job = { ...down, kind: "upload", url: sink }
  const http2 = { http2: true, ca }
  const far = { ...http2, length: DELAYED_LENGTH }
  const few = { rounds: 5 }
  return [
    workload("down", "1 GiB down", down, [STREAM, DISPATCH, "node:http", "curl"], {
      shown: [STREAM, "node:http"],
      rounds: 5
    }),
    workload("down10", "10 GiB down", { ...down, url: `${http}/10g`, length: 10 * GIB }, [STREAM], { rounds: 3 }),
    workload("up", "1 GiB up", up, [REQUEST, "node:http"]),
    workload("down2", "1 GiB down over HTTP/2", { ...down, ...http2, url: `${https}/1g` }, [STREAM], few),
    workload("up2", "1 GiB up over HTTP/2", { ...up, ...http2, url: http2Sink }, [REQUEST], few),
    workload("fardown", "128 MiB down, HTTP/2, 100 ms", { ...down, ...far, url: `${farHttps}/delayed` }, [STREAM], few),
    workload("farup", "128 MiB up, HTTP/2, 100 ms", { ...up, ...far, url: farSink }, [REQUEST], few),
    workload("ftp", "1 GiB down over FTP", { ...down, url: `${ftp}/1g` }, ["basic-ftp", "curl"], {
      shown: ["basic-ftp"]
    })
  ]
}

export const workloads = (servers: Servers): ReadonlyArray<Workload> => {
  const { http, ca, origins } = servers
  const single = { url: `${http}/1k`, length: 1024, concurrency: 1 }
  const events: Job = { ...single, kind: "events", url: `${http}/events`, length: EVENTS }
  const burst: Job = { ...single, kind: "burst", urls: origins.map((origin) => `${origin}/1k`), ca }
  return [
    ...requests(servers),
    ...transfers(servers),
    workload("events", "100,000 server-sent events", events, [PARSER]),
    workload("burst", "A burst to 200 origins, TLS, 50 ms", burst, [REQUEST]),
    workload("start", "Start, import and one request", { ...single, kind: "start" }, [EFFECTS_OWN])
  ]
}
