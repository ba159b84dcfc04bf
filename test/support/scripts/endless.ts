// Meets a server that never stops in each way that a reply can go on, and prints the error that each ends in.
import type { Socket } from "node:net"
import { gzipSync } from "node:zlib"
import { Effect, Stream } from "effect"
import { Client, NodeTransport, Request, Sse, type Transport } from "effect-requests"
import { LineSplitter } from "../../../src/protocol/text/lines.js"
import { tcpServer, wire } from "../servers/http.js"

const pour = (socket: Socket, start: string, unit: Buffer): void => {
  const block = Buffer.concat(Array<Buffer>(Math.ceil(65536 / unit.length)).fill(unit))
  const write = (): void => void (socket.destroyed || socket.write(block, () => setImmediate(write)))
  socket.write(wire(start), write)
}

const OK = "HTTP/1.1 200 OK|"
const CHUNKED = `${OK}Transfer-Encoding: chunked||`
const EVENTS = `${OK}Content-Type: text/event-stream||`
const ZEROS = gzipSync(Buffer.alloc(8 << 20))
const lines = (request: Request.Request) => Stream.runDrain(Client.lines(request))
const events = (request: Request.Request) => Stream.runDrain(Sse.events(request))
const overFtp = (request: Request.Request) =>
  Client.send(Request.setUrl(request, `${request.url.replace("http", "ftp")}/file`))

const cases = {
  header: [`${OK}X: `, wire("x"), Client.send],
  headers: [OK, wire("X: y|"), Client.send],
  "blank lines": ["", wire("|"), Client.send],
  interim: ["", wire("HTTP/1.1 100 Continue||"), Client.send],
  "chunk line": [`${CHUNKED}1;`, wire("x"), Client.send],
  trailers: [`${CHUNKED}0|`, wire("X: y|"), Client.send],
  body: [`${OK}|`, wire("x"), Client.send],
  "chunked body": [CHUNKED, wire(`400|${"x".repeat(1024)}|`), Client.send],
  "compressed body": [`${OK}Content-Encoding: gzip||`, ZEROS, Client.send],
  codings: [`${OK}Content-Encoding: ${"gzip,".repeat(1000)}||`, ZEROS, lines],
  line: [`${OK}|`, wire("x"), lines],
  "event line": [`${EVENTS}data: `, wire("x"), events],
  event: [EVENTS, wire("data: x|"), events],
  "FTP line": ["220 ", wire("x"), overFtp],
  "FTP reply": ["", wire("220-more|"), overFtp]
} as const

const results = Effect.forEach(Object.entries(cases), ([name, [start, unit, read]]) =>
  Effect.gen(function* () {
    const { url } = yield* tcpServer((socket) => pour(socket.resume(), start, unit))
    const reading: Effect.Effect<unknown, Error, Transport> = read(Request.get(url))
    const error = yield* Effect.flip(reading)
    return [name, error.message] as const
  }).pipe(Effect.scoped)
)

const splitter = new LineSplitter(8 << 20)
while (splitter.fault === undefined) splitter.push("x")

const messages = await Effect.runPromise(Effect.provide(results, NodeTransport.layer))
console.log(JSON.stringify({ ...Object.fromEntries(messages), "line, a character at a time": splitter.fault.message }))
