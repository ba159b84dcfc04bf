import * as Http from "node:http"
import * as Https from "node:https"
import * as Net from "node:net"
import type * as Tls from "node:tls"
import { Effect, type Scope } from "effect"
import { callback } from "../effect/runtime.js"

export interface TestServer {
  readonly url: string
  readonly port: number
  /** Every connection that was accepted, oldest first. */
  readonly sockets: ReadonlyArray<Net.Socket>
  readonly openCount: () => number
}

type Started<A = TestServer> = Effect.Effect<A, never, Scope.Scope>

/** Listens on a free loopback port until the scope closes. */
export const listen = (server: Net.Server, scheme = "http", host = "127.0.0.1"): Started =>
  Effect.suspend(() => {
    const sockets: Array<Net.Socket> = []
    server.on("connection", (socket) => sockets.push(socket.on("error", () => {})))
    const start = callback<TestServer>((resume) => {
      server.once("error", (error) => resume(Effect.die(error)))
      server.listen(0, host, () => {
        const { port } = server.address() as Net.AddressInfo
        const url = `${scheme}://${host.includes(":") ? `[${host}]` : host}:${port}`
        resume(Effect.succeed({ url, port, sockets, openCount: () => sockets.filter((s) => !s.destroyed).length }))
      })
    })
    return Effect.acquireRelease(start, () =>
      Effect.sync(() => {
        for (const socket of sockets) socket.destroy()
        server.close()
      })
    )
  })

export const tcpServer = (onSocket: (socket: Net.Socket) => void): Started =>
  Effect.suspend(() => listen(Net.createServer({ noDelay: true }, onSocket)))

export const httpServer = (handler: Http.RequestListener): Started =>
  Effect.suspend(() => listen(Http.createServer(handler)))

export const httpsServer = (options: Tls.TlsOptions, handler: Http.RequestListener, host?: string): Started =>
  Effect.suspend(() => listen(Https.createServer(options, handler), "https", host))

/** Bytes from text in which `|` stands for CRLF. */
export const wire = (text: string): Buffer => Buffer.from(text.replaceAll("|", "\r\n"), "latin1")

export const OK = "HTTP/1.1 200 OK|Content-Length: 2||ok"

/** Text for `wire`, or a function that does what it likes with the socket. */
export type RawReply = string | ((socket: Net.Socket) => void)

/** Sends this and closes. */
export const thenClose =
  (text: string): RawReply =>
  (socket) =>
    socket.end(wire(text))

/** Answers each request head with the next reply, on whichever connection it comes. The last reply repeats. */
export const rawServer = (...replies: ReadonlyArray<RawReply>): Started<TestServer & { heads: Array<string> }> =>
  Effect.gen(function* () {
    const heads: Array<string> = []
    const server = yield* tcpServer((socket) => {
      let pending = ""
      socket.on("data", (chunk) => {
        pending = pending.slice(-65536) + chunk.toString("latin1")
        const head = /[A-Z]+ \S+ HTTP\/1\.1\r\n.*?\r\n\r\n/s.exec(pending.includes(" HTTP/1.1") ? pending : "")
        if (head === null) return
        pending = pending.slice(head.index + head[0].length)
        const reply = replies[Math.min(heads.push(head[0]), replies.length) - 1] ?? ""
        if (typeof reply === "string") socket.write(wire(reply))
        else reply(socket)
      })
    })
    return { ...server, heads }
  })

/** A loopback port on which nothing listens. */
export const freePort: Effect.Effect<number> = Effect.scoped(
  Effect.map(
    tcpServer(() => {}),
    ({ port }) => port
  )
)

/** Waits for something that real sockets will bring about, on real time even under TestClock. */
export const eventually = (holds: () => boolean, what = String(holds), limit = 20_000): Effect.Effect<void> =>
  Effect.promise(async () => {
    for (const start = Date.now(); !holds(); await new Promise((resolve) => setTimeout(resolve, 5))) {
      if (Date.now() - start > limit) throw new Error(`This never came true: ${what}`)
    }
  })

/** `eventually`, but it gives up before the default idleTimeout could have closed a connection. */
export const beforeIdleDefault = (holds: () => boolean): Effect.Effect<void> => eventually(holds, String(holds), 8000)

/** Synchronous work: the event loop gets no turn. */
export const blockFor = (millis: number): void =>
  void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis)
