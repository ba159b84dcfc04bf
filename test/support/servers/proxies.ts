// Small proxies for tests. Whatever host they are asked for, they connect to that port on 127.0.0.1.
import * as Http from "node:http"
import * as Https from "node:https"
import * as Net from "node:net"
import type { Duplex } from "node:stream"
import type * as Tls from "node:tls"
import { Effect, type Scope } from "effect"
import { listen, tcpServer, type TestServer, wire } from "./http.js"

export interface ProxyVisit {
  /** An HTTP method, or for SOCKS whether it was given an `address` or a `name`. */
  readonly method: string
  /** `host:port`, or the absolute URL of a forwarded request. */
  readonly target: string
  readonly headers: Http.IncomingHttpHeaders
}

export interface TestProxy extends TestServer {
  /** What it was asked for, oldest first. */
  readonly visits: ReadonlyArray<ProxyVisit>
}

export interface ProxyOptions {
  /** The `user:password` that it demands. */
  readonly credentials?: string
  /** Holds its reply back, and sends it in one write with the first bytes of a server that speaks first. */
  readonly joinsGreeting?: boolean
}

export interface HttpProxyOptions extends ProxyOptions {
  /** Makes it an https proxy. */
  readonly tls?: Tls.TlsOptions
  /** A tunnel to any other port is refused with 403. Default: every port. */
  readonly tunnelPorts?: ReadonlyArray<number>
}

type Started = Effect.Effect<TestProxy, never, Scope.Scope>

const splice = (client: Duplex, port: number, granted: Buffer, refused: Buffer, options: ProxyOptions): void => {
  const upstream = Net.connect({ port, host: "127.0.0.1", noDelay: true, allowHalfOpen: true })
  const refuse = (): void => void client.resume().end(refused)
  client.allowHalfOpen = true
  client.on("error", () => {}).on("close", () => upstream.destroySoon())
  upstream.on("error", refuse).once(options.joinsGreeting ? "data" : "connect", (greeting?: Buffer) => {
    upstream.off("error", refuse).on("error", () => client.destroy())
    client.write(greeting === undefined ? granted : Buffer.concat([granted, greeting]))
    client.pipe(upstream).pipe(client)
  })
}

/** Forwards `http:` requests in absolute form, and tunnels with CONNECT. */
export const httpProxy = (options: HttpProxyOptions = {}): Started =>
  Effect.gen(function* () {
    const { credentials, tls, tunnelPorts } = options
    const visits: Array<ProxyVisit> = []
    const admits = ({ method = "", url: target = "", headers }: Http.IncomingMessage): boolean => {
      visits.push({ method, target, headers })
      return !credentials || headers["proxy-authorization"] === `Basic ${Buffer.from(credentials).toString("base64")}`
    }
    const forward: Http.RequestListener = (request, response) => {
      if (!admits(request)) return void response.writeHead(407, { "Proxy-Authenticate": "Basic" }).end()
      const [, port, path] = /^http:\/\/[^/]+:(\d+)(\/.*)$/.exec(request.url ?? "") ?? []
      if (path === undefined) return void response.writeHead(400).end()
      const { "proxy-authorization": _own, ...headers } = request.headers
      const onward = Http.request({ host: "127.0.0.1", port, path, method: request.method, headers, agent: false })
      onward.on("response", (reply) => {
        const { connection: _onward, ...replyHeaders } = reply.headers
        reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.statusMessage, replyHeaders))
      })
      request.pipe(onward.on("error", () => response.destroy()))
    }
    const server: Http.Server = tls === undefined ? Http.createServer(forward) : Https.createServer(tls, forward)
    server.on("connect", (request, client) => {
      const port = Number(request.url?.split(":").at(-1))
      if (!admits(request)) client.end(wire("HTTP/1.1 407 Proxy Authentication Required|Content-Length: 3||who"))
      else if (tunnelPorts?.includes(port) === false) client.end(wire("HTTP/1.1 403 Forbidden||"))
      else splice(client, port, wire("HTTP/1.1 200 Connected||"), wire("HTTP/1.1 502 Bad Gateway||"), options)
    })
    return { ...(yield* listen(server, tls === undefined ? "http" : "https")), visits }
  })

const socksReply = (code: number): Buffer => Buffer.from([5, code, 0, 1, 0, 0, 0, 0, 0, 0])

const socksHost = (type: number | undefined, bytes: Buffer): string => {
  if (type === 1) return bytes.join(".")
  if (type === 3) return bytes.toString("latin1", 1)
  return new URL(`http://[${bytes.toString("hex").replace(/.{4}(?!$)/g, "$&:")}]`).host
}

/** A SOCKS5 proxy. Its `url` has the scheme socks5h. */
export const socksProxy = (options: ProxyOptions = {}): Started =>
  Effect.gen(function* () {
    const visits: Array<ProxyVisit> = []
    // A client waits for each answer, so each of its short messages arrives alone and whole.
    const server = yield* tcpServer((client) => {
      const answer = (bytes: Array<number>, next?: (message: Buffer) => void): void =>
        void (next === undefined ? client.end(Buffer.from(bytes)) : client.once("data", next).write(Buffer.from(bytes)))
      const onRequest = (message: Buffer): void => {
        const port = message.readUInt16BE(message.length - 2)
        const target = `${socksHost(message[3], message.subarray(4, -2))}:${port}`
        visits.push({ method: message[3] === 3 ? "name" : "address", target, headers: {} })
        splice(client.pause(), port, socksReply(0), socksReply(5), options)
      }
      const onLogin = (message: Buffer): void => {
        const userEnd = 2 + message.readUInt8(1)
        const given = `${message.toString("utf8", 2, userEnd)}:${message.toString("utf8", userEnd + 1)}`
        if (given === options.credentials) answer([1, 0], onRequest)
        else answer([1, 1])
      }
      client.once("data", (offer: Buffer) => {
        if (options.credentials === undefined) answer([5, 0], onRequest)
        else if (offer.includes(2, 2)) answer([5, 2], onLogin)
        else answer([5, 0xff])
      })
    })
    return { ...server, url: `socks5h://127.0.0.1:${server.port}`, visits }
  })

/** A proxy's URL with `user:password`, as written, put in. */
export const withCredentials = (url: string, userinfo: string): string => url.replace("://", () => `://${userinfo}@`)
