import { createCipheriv, createHash } from "node:crypto"
import type * as Http from "node:http"
import { NodeFileSystem } from "@effect/platform-node"
import { Effect, Layer, type Scope } from "effect"
import { NodeTransport } from "effect-requests"
import { httpServer } from "./http.js"

/** Real sockets and the real disk. */
export const realWorld = Layer.merge(NodeTransport.layer, NodeFileSystem.layer)

/** The same bytes for the same seed, with no pattern that could hide a wrong offset. */
export const seededBytes = (length: number, seed = 1): Buffer =>
  createCipheriv("aes-128-ctr", Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(length))

/** Rising places inside a file. */
export const seededOffsets = (size: number, count: number, seed: number): Array<number> => {
  const bytes = seededBytes(count * 4, seed)
  const offsets = Array.from({ length: count }, (_, at) => 1 + (bytes.readUInt32BE(at * 4) % (size - 1)))
  return [...new Set(offsets)].sort((a, b) => a - b)
}

export const sha256 = (bytes: Uint8Array): string => createHash("sha256").update(bytes).digest("hex")

/** What a file server does. A test may change it between requests. */
export interface FileSite {
  content: Buffer
  headers: Record<string, string>
  /** `blind` honours Range whatever If-Range says. */
  ranges: "honoured" | "ignored" | "blind"
  /** Each response takes the next of these, and breaks off at that place in the file. */
  cuts: Array<number>
  /** At a cut the connection is left open and silent. */
  stalls: boolean
  /** Runs first. It gives true if it has answered. */
  before: (request: Http.IncomingMessage, response: Http.ServerResponse, index: number) => boolean | void
}

export interface FileServer {
  readonly url: string
  readonly site: FileSite
  readonly requests: ReadonlyArray<Http.IncomingHttpHeaders>
  readonly ranges: () => Array<string | undefined>
}

export const fileServer = (
  content: Buffer,
  given: Partial<FileSite> = {}
): Effect.Effect<FileServer, never, Scope.Scope> =>
  Effect.gen(function* () {
    const defaults = { headers: { ETag: '"one"' }, ranges: "honoured" as const, cuts: [], stalls: false, before() {} }
    const site: FileSite = { content, ...defaults, ...given }
    const requests: Array<Http.IncomingHttpHeaders> = []
    const server = yield* httpServer((request, response) => {
      if (site.before(request, response, requests.push(request.headers) - 1) === true) return
      const { content, headers, ranges } = site
      const condition = request.headers["if-range"]
      const matches = condition === undefined || [headers.ETag, headers["Last-Modified"]].includes(String(condition))
      const range = ranges === "blind" || (ranges === "honoured" && matches) ? request.headers.range : undefined
      const start = Number(/\d+/.exec(range ?? "0")?.[0])
      if (range && start >= content.length) return void response.writeHead(416).end()
      response.writeHead(range ? 206 : 200, {
        ...headers,
        "Content-Length": content.length - start,
        ...(range && { "Content-Range": `bytes ${start}-${content.length - 1}/${content.length}` })
      })
      const cut = site.cuts.shift()
      if (cut === undefined) return void response.end(content.subarray(start))
      response.flushHeaders()
      response.write(content.subarray(start, cut), () => site.stalls || request.socket.end())
    })
    return { url: `${server.url}/file`, site, requests, ranges: () => requests.map(({ range }) => range) }
  })
