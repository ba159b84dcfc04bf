import { isIP, SocketAddress } from "node:net"
import type { Duplex } from "node:stream"
import { text } from "node:stream/consumers"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Request } from "effect-requests"
import * as FastCheck from "fast-check"
import { Connector } from "../../../src/node/connector/connector.js"
import { ConnectFault } from "../../../src/node/connector/connectFault.js"
import { callback } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { cutAt, cutPlaces, mutated, runs } from "../../support/property.js"
import { httpProxy, socksProxy } from "../../support/servers/proxies.js"
import { tcpServer, wire } from "../../support/servers/http.js"
import { scripted } from "./support.js"

const GREETING = "220 ready\r\n"

const tunnel = (proxy: string, socket: Duplex | undefined, host = "ftp.test", port = 21): Promise<Duplex> => {
  const connector = new Connector({ proxy, socketFactory: () => socket }, () => undefined)
  const route = connector.routes.to({ scheme: "ftp", host, port, origin: "ftp://ftp.test" }, Request.get("/"))
  return connector.connect({ route, signal: new AbortController().signal }, { host, port })
}

const latin1 = (characters: string): Buffer => Buffer.from(characters, "latin1")
const CHOICE = [latin1("\x05\x00")]
const connectReplies = FastCheck.constantFrom(
  "HTTP/1.0 200 OK\n\n",
  "HTTP/1.1 100 Wait\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n"
)
const socksReplies = FastCheck.constantFrom(
  "\x05\0\0\x01abcdPP",
  "\x05\0\0\x03\x05proxyPP",
  "\x05\0\0\x03\0PP",
  `\x05\0\0\x04${"a".repeat(16)}PP`
)

it("loses no byte behind a proxy's reply, however that is split", () =>
  FastCheck.assert(
    FastCheck.asyncProperty(connectReplies, socksReplies, cutPlaces, async (http, socks, places) => {
      const pieces = (reply: string) => [
        ...cutAt(reply + GREETING, places)
          .filter(Boolean)
          .map(latin1),
        null
      ]
      expect(await text(await tunnel("http://p.test", scripted(pieces(http))))).toBe(GREETING)
      expect(await text(await tunnel("socks5h://p.test", scripted(CHOICE, pieces(socks))))).toBe(GREETING)
    }),
    runs
  ))

it("gives a tunnel or a proxy fault for any damaged reply", () =>
  FastCheck.assert(
    FastCheck.asyncProperty(mutated(connectReplies), mutated(socksReplies), async (http, socks) => {
      const attempts = [
        tunnel("http://p.test", scripted([latin1(http), null])),
        tunnel("socks5h://p.test", scripted(CHOICE, [latin1(socks), null])),
        tunnel("socks5h://u:p@p.test", scripted([latin1(socks), null]))
      ]
      for (const outcome of await Promise.allSettled(attempts)) {
        if (outcome.status === "fulfilled") continue
        expect(outcome.reason).toBeInstanceOf(ConnectFault)
        expect(outcome.reason).toMatchObject({ reason: "Proxy" })
      }
    }),
    runs
  ))

it("writes a SOCKS5 destination that reads back", () =>
  FastCheck.assert(
    FastCheck.asyncProperty(
      FastCheck.oneof(FastCheck.ipV4(), FastCheck.ipV6(), FastCheck.domain()),
      FastCheck.integer({ min: 1, max: 65535 }),
      async (host, port) => {
        const socket = scripted(CHOICE, [latin1("\x05\0\0\x01abcdPP")])
        await tunnel("socks5h://p.test", socket, host, port)
        const request = socket.written[1] as Buffer
        const bytes = request.subarray(4, -2)
        const canonical = (address: string) => new SocketAddress({ address, family: "ipv6" }).address
        expect([...request.subarray(0, 3), request.readUInt16BE(request.length - 2)]).toEqual([5, 1, 0, port])
        if (isIP(host) === 4) expect([request[3], bytes.join(".")]).toEqual([1, host])
        else if (isIP(host) === 0)
          expect([request[3], bytes[0], bytes.toString("latin1", 1)]).toEqual([3, host.length, host])
        else
          expect([request[3], canonical(bytes.toString("hex").replace(/.{4}(?!$)/g, "$&:"))]).toEqual([
            4,
            canonical(host)
          ])
      }
    ),
    runs
  ))

it.scopedLive("keeps a greeting that shares a packet with the reply, for a reader that comes late", () =>
  Effect.gen(function* () {
    const { port } = yield* tcpServer((socket) => socket.write(wire("220 ready|")))
    for (const proxy of [yield* httpProxy({ joinsGreeting: true }), yield* socksProxy({ joinsGreeting: true })]) {
      const socket = yield* Effect.promise(() => tunnel(proxy.url, undefined, "ftp.test", port))
      yield* Effect.sleep(20)
      const heard = yield* callback<Buffer>((resume) => {
        socket.once("data", (chunk: Buffer) => resume(Effect.succeed(chunk)))
      })
      socket.destroy()
      expect(heard.toString()).toBe(GREETING)
    }
  })
)
