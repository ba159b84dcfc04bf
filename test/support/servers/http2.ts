import * as Http2 from "node:http2"
import type * as Net from "node:net"
import { Effect, type Scope } from "effect"
import { listen, tcpServer, type TestServer } from "./http.js"

type Started<A = TestServer> = Effect.Effect<A, never, Scope.Scope>

export type StreamHandler = (stream: Http2.ServerHttp2Stream, headers: Http2.IncomingHttpHeaders) => void
export type Http2Listener = (request: Http2.Http2ServerRequest, response: Http2.Http2ServerResponse) => void

/** HTTP/2 in the clear. */
export const h2cServer = (handler: StreamHandler, options: Http2.ServerOptions = {}): Started =>
  Effect.suspend(() => {
    const onStream: StreamHandler = (stream, headers) =>
      handler(
        stream.on("error", () => {}),
        headers
      )
    return listen(Http2.createServer(options).on("stream", onStream))
  })

/** HTTP/2 over TLS. */
export const h2Server = (options: Http2.SecureServerOptions, listener: Http2Listener): Started =>
  Effect.suspend(() => listen(Http2.createSecureServer(options, listener), "https"))

export const END_STREAM = 1
const END_HEADERS = 4

const uint32 = (value: number): Buffer => Buffer.from(value.toString(16).padStart(8, "0"), "hex")

export const frame = (type: number, flags: number, id: number, payload: Buffer = Buffer.alloc(0)): Buffer =>
  Buffer.concat([uint32(payload.length).subarray(1), Buffer.from([type, flags]), uint32(id), payload])

/** HPACK literals with no indexing and no Huffman code. Names and values are under 127 bytes. */
export const headerBlock = (fields: Record<string, string>): Buffer =>
  Buffer.concat(
    Object.entries(fields).map(([name, value]) =>
      Buffer.from([0, name.length, ...Buffer.from(name), value.length, ...Buffer.from(value)])
    )
  )

export const frames = {
  data: (id: number, text: string, flags = 0): Buffer => frame(0, flags, id, Buffer.from(text)),
  headers: (id: number, fields: Record<string, string> = { ":status": "200" }, flags = 0): Buffer =>
    frame(1, END_HEADERS | flags, id, headerBlock(fields)),
  reset: (id: number, code: number): Buffer => frame(3, 0, id, uint32(code)),
  settings: (maxStreams = 100): Buffer => frame(4, 0, 0, Buffer.concat([Buffer.from([0, 3]), uint32(maxStreams)])),
  setting: (id: number, value: number): Buffer => frame(4, 0, 0, Buffer.concat([Buffer.from([0, id]), uint32(value)])),
  windowUpdate: (id: number, increment: number): Buffer => frame(8, 0, id, uint32(increment)),
  ping: (): Buffer => frame(6, 0, 0, Buffer.from("pingpong")),
  goaway: (lastId: number, code = 0): Buffer => frame(7, 0, 0, Buffer.concat([uint32(lastId), uint32(code)])),
  ok: (id: number, text = "ok"): Buffer => Buffer.concat([frames.headers(id), frames.data(id, text, END_STREAM)])
}

/** Gives the frames to send when a request's HEADERS come. */
export type FrameReply = (id: number, socket: Net.Socket) => ReadonlyArray<Buffer>

/** Sends these frames and closes. */
export const thenHangUp =
  (reply: FrameReply): FrameReply =>
  (id, socket) => {
    socket.end(Buffer.concat(reply(id, socket)))
    return []
  }

const PREFACE_LENGTH = 24

/**
 * Speaks in raw frames, for what Node's server will not do. It answers each request with the next reply, on whichever
 * connection it comes, and the last reply repeats. It grants no window.
 */
export const frameServer = (...replies: ReadonlyArray<FrameReply>): Started<TestServer & { ids: Array<number> }> =>
  Effect.gen(function* () {
    const ids: Array<number> = []
    const server = yield* tcpServer((socket) => {
      let input = Buffer.alloc(0)
      let at = PREFACE_LENGTH
      socket.write(frames.settings())
      socket.on("data", (chunk) => {
        input = Buffer.concat([input, chunk])
        for (; at + 9 <= input.length && at + 9 + input.readUIntBE(at, 3) <= input.length;) {
          const [type, flags, id] = [input[at + 3], input[at + 4], input.readUInt32BE(at + 5)]
          const payload = input.subarray(at + 9, (at += 9 + input.readUIntBE(at, 3)))
          if (type === 6) socket.write(frame(6, 1, 0, payload))
          if (type === 4 && flags === 0) socket.write(frame(4, 1, 0))
          const reply = type === 1 ? replies[Math.min(ids.push(id), replies.length) - 1]?.(id, socket) : undefined
          if (reply?.length) socket.write(Buffer.concat(reply))
        }
      })
    })
    return { ...server, ids }
  })
