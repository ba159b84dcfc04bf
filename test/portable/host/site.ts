// The site that the cases talk to. It runs on Node, whichever runtime they are in.
import { EventEmitter } from "node:events"
import { readFileSync } from "node:fs"
import { createServer, type IncomingMessage, type ServerResponse } from "node:http"
import type { AddressInfo } from "node:net"
import { basename, join } from "node:path"
import { buffer } from "node:stream/consumers"
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib"
import { isRightDigest, readDigest } from "../../support/servers/digest.js"

interface Visit {
  readonly request: IncomingMessage
  readonly response: ServerResponse
  readonly query: URLSearchParams
  readonly body: Buffer
  /** What has been noted under the request's `id`. */
  readonly notes: Array<string>
}

const MIB = 1024 * 1024
const EVENTS = { "Content-Type": "text/event-stream" }
const ENCODERS: Readonly<Record<string, (bytes: Buffer) => Buffer>> = {
  gzip: gzipSync,
  "x-gzip": gzipSync,
  deflate: deflateSync,
  br: brotliCompressSync
}

const notesById = new Map<string, Array<string>>()
const news = new EventEmitter().setMaxListeners(0)

/** It answers one request. It reads the next, and then stops listening and hangs up. */
const shortLived = ({ response }: Visit): void => {
  let count = 0
  const server = createServer((request, reply) => {
    if (count++ === 0) return void reply.writeHead(200, { "Access-Control-Allow-Origin": "*" }).end("alive")
    server.close()
    request.socket.destroy()
  })
  server
    .unref()
    .listen(0, "127.0.0.1", () => response.end(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`))
}

const routes: Readonly<Record<string, (visit: Visit) => unknown>> = {
  "": ({ response }) =>
    response.writeHead(200, { "Content-Type": "text/html" }).end("<!doctype html><title>Cases</title>"),
  notes: ({ response, notes }) => response.end(JSON.stringify(notes.filter((note) => note.includes(" ")))),
  noted: ({ response, query, notes }) => {
    const look = (): unknown => (notes.includes(query.get("what") ?? "") ? response.end() : news.once("note", look))
    look()
  },
  inspect: ({ request: { method, url, headers, httpVersion, socket }, response, body }) =>
    response.end(
      JSON.stringify({ method, url, headers, version: httpVersion, port: socket.remotePort, body: String(body) })
    ),
  peer: ({ request, response }) => response.end(request.socket.remoteAddress),
  echo: ({ request, response, body }) => {
    const echoed = String(request.headers["x-echo"] ?? "-")
    response.writeHead(200, { "X-Echo": echoed, "X-Echo-Length": echoed.length }).end(body)
  },
  status: ({ response, query }) => {
    response.statusCode = Number(query.get("code"))
    if (response.statusCode < 204) response.setHeader("Content-Length", 5)
    response.writeHead(response.statusCode, { "X-Status": response.statusCode }).end("hello")
  },
  bytes: ({ response, query }) => {
    response.setHeader("Content-Type", query.get("type") ?? "text/plain")
    response
      .writeHead(200, { "Content-Encoding": query.get("coding") ?? "identity" })
      .end(Buffer.from(query.get("hex") ?? "", "hex"))
  },
  coded: ({ response, query }) => {
    const coding = query.get("as") ?? ""
    const body = coding
      .toLowerCase()
      .split(", ")
      .reduce<Buffer>((bytes, name) => ENCODERS[name]?.(bytes) ?? bytes, Buffer.from("0123456789"))
    if (query.has("hidden")) response.removeHeader("Access-Control-Expose-Headers")
    if (query.has("fresh")) response.setHeader("Cache-Control", "max-age=60")
    response.writeHead(200, { "Content-Encoding": coding, "Content-Length": body.length }).end(body)
  },
  silent: () => {},
  stall: ({ response }) => response.writeHead(200, EVENTS).write("first"),
  cut: ({ response, query }) => {
    if (query.has("length")) response.setHeader("Content-Length", query.get("length") ?? "")
    response.writeHead(200, EVENTS).write("part", () => setTimeout(() => response.destroy(new Error("cut")), 20))
  },
  endless: ({ response, notes }) => {
    let isOpen = true
    let written = 0
    const write = (): void => {
      if ((written += MIB) === 48 * MIB) notes.push("it sent far more than a buffer holds")
      if (isOpen && written <= 48 * MIB) response.write(Buffer.alloc(MIB), () => setImmediate(write))
    }
    response.on("close", () => (isOpen = false))
    write()
  },
  "until-close": ({ request }) => request.socket.end("HTTP/1.1 200 OK\r\n\r\nall"),
  "then-close": ({ request, response }) => response.end(() => request.socket.end()),
  redirect: ({ response, query }) => {
    response.writeHead(Number(query.get("code") ?? 302), { Location: query.get("to") ?? "" })
    return query.has("stalls") ? response.write("moved") : response.end("moved")
  },
  cookies: ({ response }) =>
    response.writeHead(200, { "Set-Cookie": ["a=1; Max-Age=60", "b=2; Expires=Tue, 01 Jan 2999 00:00:00 GMT"] }).end(),
  digest: ({ request: { method = "", url: uri = "", headers }, response, body }) => {
    const { authorization } = headers
    if (
      authorization &&
      isRightDigest(readDigest(authorization), { user: "user", password: "pw", method, uri, body })
    ) {
      return response.end()
    }
    return response
      .writeHead(401, { "WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth", algorithm=SHA-256' })
      .end()
  },
  events: ({ request, response }) => {
    const id = Number(request.headers["last-event-id"] ?? 0) + 1
    return id > 2
      ? response.writeHead(204).end()
      : response.writeHead(200, EVENTS).end(`retry: 1\nid: ${id}\ndata: né\n\n`)
  },
  pages: ({ response, query }) =>
    query.has("page")
      ? response.end("page 2")
      : response.writeHead(200, { Link: '<?page=2>; rel="next"' }).end("page 1"),
  flaky: ({ response, notes }) => response.writeHead(notes.includes("closed") ? 200 : 503).end(),
  "short-lived": shortLived
}

/** It serves the scripts in `folder` too. */
export const site =
  (folder: string) =>
  (request: IncomingMessage, response: ServerResponse): void => {
    const { pathname, searchParams: query } = new URL(request.url ?? "", "http://site")
    const name = pathname.split("/")[1] ?? ""
    const id = query.get("id")
    const notes = id === null ? [] : (notesById.get(id) ?? [])
    if (id !== null) notesById.set(id, notes)
    const note = (what: string): void => {
      if (name === "notes" || name === "noted") return
      notes.push(what)
      news.emit("note")
    }
    note(`${request.method} /${name}`)
    note("arrived")
    response.on("error", () => {}).on("close", () => note("closed"))
    response.setHeader("Cache-Control", "no-store")
    for (const what of ["Allow-Origin", "Allow-Methods", "Expose-Headers"])
      response.setHeader(`Access-Control-${what}`, "*")
    response.setHeader("Access-Control-Allow-Headers", "*, Authorization")

    if (request.method === "OPTIONS") return void response.end()
    if (name === "deaf") return
    if (name === "early") {
      request.resume().on("end", () => note("whole"))
      return void response.writeHead(Number(query.get("code"))).end()
    }
    if (name.endsWith(".js")) {
      return void response
        .writeHead(200, { "Content-Type": "text/javascript" })
        .end(readFileSync(join(folder, basename(name))))
    }
    const route = routes[name] ?? (() => response.writeHead(404).end())
    buffer(request).then(
      (body) => route({ request, response, query, body, notes }),
      () => response.destroy()
    )
    request.once("data", () => note("data"))
  }
