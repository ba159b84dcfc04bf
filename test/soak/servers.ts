// The soak's faulty servers, in a process of their own so that the client's heap and handles can be seen alone.
import { once } from "node:events"
import * as Http from "node:http"
import * as Http2 from "node:http2"
import * as Net from "node:net"
import type { Writable } from "node:stream"
import { buffer } from "node:stream/consumers"
import { Effect } from "effect"
import { type FtpCut, type FtpHandler, ftpServer } from "../support/servers/ftp.js"
import { bodyFor, faultFor, POOL_SIZE, type Ports, type ServerFault, type ServerReport } from "./plan.js"

const [seed = 0, count = 0] = process.argv.slice(2).map(Number)
const RESTART_EVERY = 2500
const attempts = new Uint8Array(count)
const repeatedPosts: Array<number> = []
const restarters: Array<() => void> = []
let arrivals = 0
let restarts = 0

const arrive = (id: number, isPost: boolean): ServerFault | undefined => {
  const attempt = attempts[id] ?? 0
  attempts[id] = attempt + 1
  if (isPost && attempt > 0) repeatedPosts.push(id)
  if (++arrivals % RESTART_EVERY === 0) restarters[restarts++ % restarters.length]?.()
  return faultFor(seed, id, attempt)
}

/** Holds requests until a whole pool of them has come, which shows that no slot was lost. */
const gathered: Array<() => void> = []
const gather = (answer: () => void): void => {
  if (gathered.push(answer) === POOL_SIZE) for (const waiting of gathered.splice(0)) waiting()
}

type Request = Http.IncomingMessage | Http2.Http2ServerRequest
type Response = Http.ServerResponse | Http2.Http2ServerResponse

const serveHttp = async (request: Request, response: Response, breakOff: (isReset: boolean) => void): Promise<void> => {
  const output: Writable = response
  output.on("error", () => {})
  if (request.url === "/gather") return gather(() => output.end())
  const id = Number(request.url?.slice(1))
  const fault = arrive(id, request.method === "POST")
  if (fault === "stallEarly") return
  if (fault === "resetEarly" || fault === "closeEarly") return breakOff(fault === "resetEarly")
  const body = request.method === "GET" ? bodyFor(id) : await buffer(request)
  if (id % 2 === 0) response.setHeader("Content-Length", body.length)
  output.write(body.subarray(0, body.length / 2), () => {
    if (fault === undefined) output.end(body.subarray(body.length / 2))
    else if (fault !== "stallMidBody") breakOff(fault === "resetMidBody")
  })
}

/** Listens on a port that it keeps across restarts. `serve` is given each connection. */
const restartable = async (serve: (socket: Net.Socket) => void): Promise<number> => {
  const sockets = new Set<Net.Socket>()
  const server = Net.createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket)))
    serve(socket)
  })
  // Another address than the clients connect from, so that none of their ports can take this one during a restart.
  await once(server.listen(0, "127.0.0.2"), "listening")
  const { port } = server.address() as Net.AddressInfo
  restarters.push(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
    setTimeout(() => server.listening || server.listen(port, "127.0.0.2"), 10)
  })
  return port
}

const http1 = Http.createServer((request, response) => {
  const { socket } = request
  const breakOff = (isReset: boolean) => socket.destroyed || (isReset ? socket.resetAndDestroy() : socket.destroy())
  serveHttp(request, response, breakOff).catch(() => socket.destroy())
})

const http2 = Http2.createServer({ settings: { maxConcurrentStreams: POOL_SIZE } }, (request, response) => {
  const { stream } = request
  const breakOff = (isReset: boolean): void => {
    if (isReset && stream.id !== undefined && stream.id % 5 === 0) stream.session?.destroy()
    else stream.destroy(new Error("scripted"))
  }
  serveHttp(request, response, breakOff).catch(() => stream.destroy(new Error("the upload broke")))
})

const CUTS: Readonly<Record<ServerFault, FtpCut>> = {
  resetEarly: { after: 0, how: "drop" },
  resetMidBody: { after: 10, how: "reset" },
  closeEarly: { after: 0 },
  closeMidBody: { after: 10, reply: "226 All of it, honestly" },
  stallEarly: { after: 0, how: "stall" },
  stallMidBody: { after: 10, how: "stall" }
}

const SIZE: FtpHandler = (peer, name) =>
  name.endsWith("gather") ? gather(() => peer.reply("213 0")) : peer.reply(`213 ${bodyFor(Number(name)).length}`)

const RETR: FtpHandler = (peer, name) => {
  const fault = arrive(Number(name), false)
  return peer.send(bodyFor(Number(name)), fault && CUTS[fault])
}

/** Its reply echoes the id only if the upload came whole. */
const STOR: FtpHandler = async (peer, name) => {
  const fault = arrive(Number(name), true)
  peer.reply("150 Go ahead")
  const data = await peer.data()
  if (fault?.startsWith("stall")) return
  if (fault !== undefined) return peer.socket.destroy()
  const body = await buffer(data)
  peer.reply(`226 ${body.equals(bodyFor(Number(name))) ? name : "damaged"}`)
}

const program = Effect.gen(function* () {
  const ftp = yield* ftpServer({ on: { SIZE, RETR, STOR } })
  restarters.push(() => {
    ftp.commands.length = 0
    for (const socket of ftp.sockets) socket.destroy()
  })
  const ports: Ports = {
    http1: yield* Effect.promise(() => restartable((socket) => http1.emit("connection", socket))),
    http2: yield* Effect.promise(() => restartable((socket) => http2.emit("connection", socket))),
    ftp: ftp.port
  }
  process.on("message", () => process.send?.({ repeatedPosts, restarts } satisfies ServerReport))
  process.on("disconnect", () => process.exit())
  process.send?.(ports)
  return yield* Effect.never
})

await Effect.runPromise(Effect.scoped(program))
