// Each program runs against a real server while it is recorded, and must then do the same from the cassette.
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { expect } from "@effect/vitest"
import { Effect, type Scope, Stream } from "effect"
import { Client, download, Ftp, NodeTransport, Request, Response, Sse, type Transport } from "effect-requests"
import { cassetteOver } from "../../support/cassettes.js"
import { collectText } from "../../support/samples/data.js"
import { tempDirectory } from "../../support/files.js"
import { it } from "../../support/effect/it.js"
import { fileServer, seededBytes, sha256 } from "../../support/servers/files.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { h2cServer } from "../../support/servers/http2.js"
import { httpServer } from "../../support/servers/http.js"

const bothWays = <A, E>(program: Effect.Effect<A, E, Transport | Scope.Scope>) =>
  Effect.flatMap(cassetteOver(NodeTransport.layer), ({ record, replay }) =>
    Effect.all([record(Effect.scoped(program)), replay(Effect.scoped(program))])
  )

const twice = <A>(value: A): Array<A> => [value, value]

const content = seededBytes(200_000)

const downloaded = (url: string) =>
  Effect.gen(function* () {
    const path = join(yield* tempDirectory, "file")
    yield* Effect.provide(download(url, path), NodeFileSystem.layer)
    return sha256(readFileSync(path))
  })

it.scopedLive("FTP transfers, listings and commands", () =>
  Effect.gen(function* () {
    const { url } = yield* ftpServer({ files: { a: "first" } })
    const program = Effect.gen(function* () {
      const put = yield* Client.send(Request.bodyText(Request.put(`${url}/b`), "second"))
      yield* Ftp.rename(`${url}/b`, "c")
      const head = yield* Client.send(Request.head(`${url}/c`))
      return [
        [put.status, put.protocol, head.headers.get("content-length"), yield* Ftp.size(`${url}/a`)],
        (yield* Ftp.list(url)).entries.map(({ name }) => name),
        yield* collectText(Client.stream(Request.get(`${url}/c`))),
        (yield* Client.send(Request.get(`${url}/b`))).status
      ]
    })
    expect(yield* bothWays(program)).toEqual(twice([[226, "ftp", "6", 5], ["a", "c"], "second", 550]))
  })
)

it.scopedLive("a streamed FTP file that holds the password", () =>
  Effect.gen(function* () {
    const { url } = yield* ftpServer({ files: { a: "it is a-long-password." } })
    const request = Request.basicAuth(Request.get(`${url}/a`), "me", "a-long-password")
    expect(yield* bothWays(collectText(Client.stream(request)))).toEqual([
      "it is a-long-password.",
      "it is <redacted>."
    ])
  })
)

it.scopedLive("an FTP transfer that fails after its last byte", () =>
  Effect.gen(function* () {
    const { url } = yield* ftpServer({ files: { a: "whole" }, cut: () => ({ after: 5 }) })
    const program = Effect.isFailure(Stream.runDrain(Client.stream(Request.get(`${url}/a`))))
    expect(yield* bothWays(program)).toEqual(twice(true))
  })
)

it.scopedLive("downloads that are cut and resumed, over HTTP and FTP", () =>
  Effect.gen(function* () {
    const cuts = [{ after: 70_000 }]
    const http = yield* fileServer(content, { cuts: [70_000] })
    const ftp = yield* ftpServer({ files: { a: content }, cut: () => cuts.shift() })
    for (const url of [http.url, `${ftp.url}/a`])
      expect(yield* bothWays(downloaded(url))).toEqual(twice(sha256(content)))
  })
)

it.scopedLive("HTTP/2", () =>
  Effect.gen(function* () {
    const { url } = yield* h2cServer((stream) => {
      stream.respond({ ":status": 201 })
      stream.pipe(stream)
    })
    const request = Request.post(url).pipe(Request.bodyText("echo"), Request.httpVersion("2-prior-knowledge"))
    const program = Effect.map(Client.send(request), (it) => [it.protocol, it.status, Response.text(it)])
    expect(yield* bothWays(program)).toEqual(twice(["h2", 201, "echo"]))
  })
)

it.scopedLive("events over a connection that breaks and one that never ends", () =>
  Effect.gen(function* () {
    const { url } = yield* httpServer(({ headers, socket }, response) => {
      const id = Number(headers["last-event-id"] ?? 0) + 1
      response.writeHead(200, { "Content-Type": "text/event-stream" })
      response.write(`retry: 1\nid: ${id}\ndata: event ${id}\n\n`, () => id === 1 && socket.end())
    })
    const events = Sse.events(Request.get(url), { reconnect: true }).pipe(Stream.take(2), Stream.runCollect)
    const program = Effect.map(events, (all) => Array.from(all).map(({ data }) => data))
    expect(yield* bothWays(program)).toEqual(twice(["event 1", "event 2"]))
  })
)
