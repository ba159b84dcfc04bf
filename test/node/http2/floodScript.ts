// Meets a server that never stops in each way that HTTP/2 allows, and prints the error that each ends in.
import type { Socket } from "node:net"
import { Effect } from "effect"
import { Client, NodeTransport, Request } from "effect-requests"
import { eventually } from "../../support/servers/http.js"
import { frame, frames, frameServer, headerBlock } from "../../support/servers/http2.js"

const pour = (socket: Socket, start: ReadonlyArray<Buffer>, unit: Buffer): void => {
  const block = Buffer.concat(Array<Buffer>(Math.ceil(65536 / unit.length)).fill(unit))
  const write = (): void => void (socket.writable && socket.write(block, () => setImmediate(write)))
  socket.write(Buffer.concat(start), write)
}

const head = frames.headers(1)
const unfinished = frame(1, 0, 1, headerBlock({ ":status": "200" }))
/** One entry of 4,000 bytes, which each further byte of the block repeats. */
const largeEntry = Buffer.concat([Buffer.from([0x88, 0x40, 1, 97, 0x7f, 0xa1, 0x1e]), Buffer.alloc(4000, "x")])

const floods: Record<string, readonly [start: ReadonlyArray<Buffer>, unit: Buffer]> = {
  CONTINUATION: [[unfinished], frame(9, 0, 1, headerBlock({ a: "b" }))],
  "empty CONTINUATION": [[unfinished], frame(9, 0, 1)],
  "table resizes": [[frame(1, 0, 1)], frame(9, 0, 1, Buffer.alloc(16_384, 0x20))],
  "HPACK bomb": [[frame(1, 0, 1, largeEntry)], frame(9, 0, 1, Buffer.alloc(16_384, 0x80 + 62))],
  interim: [[], frames.headers(1, { ":status": "103" })],
  PING: [[], frames.ping()],
  SETTINGS: [[], frames.settings()],
  WINDOW_UPDATE: [[], frames.windowUpdate(0, 1)],
  "empty DATA": [[head], frames.data(1, "")],
  padding: [[head], frame(0, 8, 1, Buffer.from([1, 0]))],
  body: [[head], frames.data(1, "x".repeat(16_384))]
}

const client = Client.make({ httpVersion: "2-prior-knowledge" })

const refusals = Effect.forEach(Object.entries(floods), ([name, [start, unit]]) =>
  Effect.gen(function* () {
    const { url } = yield* frameServer((_, socket) => (pour(socket, start, unit), []))
    const error = yield* Effect.flip(client.send(Request.get(url)))
    return [name, error._tag === "RequestError" ? error.reason : error.message] as const
  }).pipe(Effect.scoped)
)

/** A window's worth of one-byte frames for a response that nobody reads, and then more than the window allows. */
const unread = Effect.gen(function* () {
  let isReset = false
  const { url } = yield* frameServer((_, socket) => {
    socket.on("data", (chunk: Buffer) => (isReset ||= chunk.includes(frames.reset(1, 3))))
    pour(socket, [head], frames.data(1, "x"))
    return []
  })
  yield* client.open(Request.get(url))
  yield* eventually(() => isReset)
  return ["unread bytes", "reset"] as const
}).pipe(Effect.scoped)

const [ended, last] = await Effect.runPromise(Effect.provide(Effect.zip(refusals, unread), NodeTransport.layer))
console.log(JSON.stringify(Object.fromEntries([...ended, last])))
