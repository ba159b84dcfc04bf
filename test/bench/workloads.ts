import type { Job } from "./job.js"
import type { Entrant } from "./rounds.js"
import { DOCUMENT, GIB, POST_REPLY, type Servers } from "./servers.js"

export interface Workload {
  readonly id: string
  readonly title: string
  /** The first is ours, and is compared with the others. */
  readonly entrants: ReadonlyArray<Entrant>
  /** The least ratio that we aim for, by the name of the entrant to compare with. */
  readonly targets: Readonly<Record<string, number>>
  readonly rounds?: number
}

export const OURS = "effect-requests"
export const FASTEST_PEER = "fastest Node peer"
export const NODE_PEERS: ReadonlyArray<string> = ["undici", "node:http", "fetch", "got", "axios", "@effect/platform"]

const FILES: Readonly<Record<string, string>> = {
  "node:http": "node-http",
  "@effect/platform": "platform",
  "bare socket": "socket"
}

const field = (job: Job, names: ReadonlyArray<string>): Array<Entrant> =>
  [OURS, ...names].map((name) => ({ name, client: FILES[name] ?? name, job }))

const ours = (name: string, job: Job): Entrant => ({ name, client: OURS, job })

export const workloads = ({ http, https, ca, sink, ftp }: Servers): ReadonlyArray<Workload> => {
  const small: Job = { kind: "requests", url: `${http}/1k`, length: 1024, concurrency: 50 }
  const secure: Job = { ...small, url: `${https}/1k`, ca }
  const post: Job = { ...small, url: `${http}/post`, length: POST_REPLY.length, json: { text: "x".repeat(1013) } }
  const gzip: Job = { ...small, url: `${http}/gzip`, length: DOCUMENT.length, gzip: true }
  const large: Job = { kind: "download", url: `${http}/1g`, length: GIB, concurrency: 1 }
  const waiting = (count: number): Job => ({ ...small, concurrency: count + 50, connections: 50 })
  const everyone = [...NODE_PEERS, "curl", "bare socket"]
  const level = { undici: 1 }
  return [
    {
      id: "get",
      title: "1 KiB GET, 50 at once",
      entrants: field(small, everyone),
      targets: { undici: 1, "@effect/platform": 5 }
    },
    {
      id: "serial",
      title: "1 KiB GET, one at a time",
      entrants: field({ ...small, concurrency: 1 }, everyone),
      targets: level
    },
    { id: "post", title: "1 KiB JSON POST", entrants: field(post, [...NODE_PEERS, "curl"]), targets: level },
    {
      id: "64k",
      title: "64 KiB GET",
      entrants: field({ ...small, url: `${http}/64k`, length: 65536 }, everyone),
      targets: level
    },
    { id: "tls", title: "1 KiB GET over TLS", entrants: field(secure, [...NODE_PEERS, "curl"]), targets: level },
    { id: "gzip", title: "gzip JSON", entrants: field(gzip, NODE_PEERS.slice(0, -1)), targets: level },
    {
      id: "http2",
      title: "1 KiB GET over HTTP/2",
      entrants: field({ ...secure, http2: true }, ["undici"]),
      targets: level
    },
    {
      id: "policies",
      title: "1 KiB GET with retry and a cookie jar",
      entrants: [ours(OURS, { ...small, policies: true }), ours("ours without them", small)],
      targets: { "ours without them": 0.75 }
    },
    {
      id: "waiting",
      title: "1 KiB GET, 10,000 waiting for the pool",
      entrants: [...field(waiting(10_000), ["undici"]), ours("ours with 1,000 waiting", waiting(1000))],
      targets: { "ours with 1,000 waiting": 1 }
    },
    { id: "down", title: "1 GiB streamed down", entrants: field(large, everyone), targets: { [FASTEST_PEER]: 1.2 } },
    {
      id: "down10",
      title: "10 GiB streamed down",
      entrants: field({ ...large, url: `${http}/10g`, length: 10 * GIB }, ["undici"]),
      targets: {},
      rounds: 3
    },
    {
      id: "up",
      title: "1 GiB streamed up",
      entrants: field({ ...large, kind: "upload", url: sink }, ["undici", "node:http"]),
      targets: level
    },
    {
      id: "ftp",
      title: "1 GiB FTP download",
      entrants: field({ ...large, url: `${ftp}/1g` }, ["basic-ftp", "curl"]),
      targets: { "basic-ftp": 1 }
    }
  ]
}
