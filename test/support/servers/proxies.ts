// Small proxies for tests. Whatever host they are asked for, they connect to that port on 127.0.0.1.
import * as Http from "node:http"
import * as Https from "node:https"
import * as Net from "node:net"
import type { Duplex } from "node:stream"
import type * as Tls from "node:tls"
import { Effect, type Scope } from "effect"
import { isRightDigest, readDigest } from "./digest.js"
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
  /** Demands the credentials by Digest. A nonce is good for this many requests, whose counts must come in order. */
  readonly digestUses?: number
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

/** Gives the challenge with which to refuse a request, or undefined to admit it. */
type Gate = (request: Http.IncomingMessage) => string | undefined

const basicGate =
  (credentials: string): Gate =>
  ({ headers }) =>
    headers["proxy-authorization"] === `Basic ${Buffer.from(credentials).toString("base64")}` ? undefined : "Basic"

const digestGate = (credentials: string, uses: number): Gate => {
  const [user = "", password = ""] = credentials.split(":")
  const counts: Array<number> = []
  return ({ method = "", url: uri = "", headers }) => {
    const fields = readDigest(headers["proxy-authorization"])
    const isRight = isRightDigest(fields, { user, password, method, uri, body: new Uint8Array() })
    const [nonce, count] = [Number(fields.nonce), parseInt(fields.nc ?? "", 16)]
    if (!isRight || count > uses || counts[nonce] !== count - 1) {
      return `Digest realm="proxy", qop="auth", nonce="${counts.push(0) - 1}", stale=${isRight}`
    }
    counts[nonce] = count
    return undefined
  }
}

/** Forwards `http:` requests in absolute form, and tunnels with CONNECT. */
export const httpProxy = (options: HttpProxyOptions = {}): Started =>
  Effect.gen(function* () {
    const { credentials, tls, tunnelPorts, digestUses } = options
    const visits: Array<ProxyVisit> = []
    const gate = credentials && (digestUses ? digestGate(credentials, digestUses) : basicGate(credentials))
    const challengeFor: Gate = (request) => {
      visits.push({ method: request.method ?? "", target: request.url ?? "", headers: request.headers })
      return gate ? gate(request) : undefined
    }
    const forward: Http.RequestListener = (request, response) => {
      const challenge = challengeFor(request)
      if (challenge) return void response.writeHead(407, { "Proxy-Authenticate": challenge }).end("who")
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
      const challenge = challengeFor(request)
      const refusal = `HTTP/1.1 407 Proxy Authentication Required|Proxy-Authenticate: ${challenge}|Content-Length: 3||who`
      if (challenge) client.on("error", () => {}).end(wire(refusal))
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

const socks4Reply = (code: number): Buffer => Buffer.from([0, code, 0, 0, 0, 0, 0, 0])

/** A SOCKS4 proxy. Its `url` has the scheme socks4a, and a visit has the user name as the header `user`. */
export const socks4Proxy = (options: ProxyOptions = {}): Started =>
  Effect.gen(function* () {
    const visits: Array<ProxyVisit> = []
    const server = yield* tcpServer((client) =>
      client.once("data", (message: Buffer) => {
        const [port, address] = [message.readUInt16BE(2), message.subarray(4, 8).join(".")]
        const [user, name] = message.toString("utf8", 8).split("\0")
        const isName = address.startsWith("0.0.0.")
        visits.push({
          method: isName ? "name" : "address",
          target: `${isName ? name : address}:${port}`,
          headers: { user }
        })
        splice(client.pause(), port, socks4Reply(90), socks4Reply(91), options)
      })
    )
    return { ...server, url: `socks4a://127.0.0.1:${server.port}`, visits }
  })

/** A proxy's URL with `user:password`, as written, put in. */
export const withCredentials = (url: string, userinfo: string): string => url.replace("://", () => `://${userinfo}@`)
