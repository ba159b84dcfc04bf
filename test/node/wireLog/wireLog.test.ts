import { gzipSync } from "node:zlib"
import { expect, it } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Client, Request } from "effect-requests"
import * as FastCheck from "fast-check"
import { BodyDump } from "../../../src/node/wireLog/bodyDump.js"
import { hexDump } from "../../../src/protocol/text/hexDump.js"
import { toResult } from "../../support/effect/runtime.js"
import { certificates } from "../../support/servers/certificates.js"
import { bytesOf } from "../../support/samples/data.js"
import { withLogs } from "../../support/logs.js"
import { cutAt, cutPlaces, runs } from "../../support/property.js"
import { httpProxy, socksProxy, withCredentials } from "../../support/servers/proxies.js"
import { httpServer, httpsServer, OK, rawServer } from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"

const logOf = (request: Request.Request, level: 0 | 1 | 2 | 3) =>
  Effect.map(withLogs(toResult(Client.send(Request.verbosity(request, level)))), ([, logs]) => logs.join("\n"))

/** The bytes that the hex dumps in a log spell. */
const dumped = (log: string): string => {
  const rows = Array.from(log.matchAll(/^[\dA-F]{5,} {2}(.{47})/gm), ([, hex = ""]) => hex.replaceAll(" ", ""))
  return Buffer.from(rows.join(""), "hex").toString("latin1")
}

test("each level adds to the one before", () =>
  Effect.gen(function* () {
    const { url } = yield* rawServer(OK)
    const request = Request.bodyText(Request.post(`${url}/a`), "hello")
    const marks = [
      /^> POST \/a HTTP\/1\.1\n> Host: [^]*^< HTTP\/1\.1 200 OK\n< Content-Length: 2$/m,
      /> 5 bytes of body sent[^]*< 2 bytes of body received/,
      /68 65 6C 6C 6F +\|hello\|/
    ]
    expect(yield* logOf(request, 0)).toBe("")
    for (const level of [1, 2, 3] as const) {
      const log = yield* logOf(request, level)
      expect(marks.map((mark) => mark.test(log))).toEqual([true, level >= 2, level >= 3])
    }
  }))

test("no secret shows at any level, as text or as hex, even when the server echoes it", () =>
  Effect.gen(function* () {
    const { ca, server } = yield* certificates
    const echo: Parameters<typeof httpServer>[0] = (request, response) => {
      response.writeHead(200, `Fine ${request.url}`, {
        "Set-Cookie": "s=SECRET-set",
        "X-Echo": `SECRET-set ${request.headers.cookie}`
      })
      response.write(JSON.stringify([request.url, request.headers, "SECRET-set"]))
      request.pipe(response)
    }
    const origins = [yield* httpServer(echo), yield* httpsServer(server, echo)]
    const proxies = [yield* httpProxy(), yield* socksProxy({ credentials: "u:SECRET-proxy" })]
    const encoded = ["user:SECRET-basic", "u:SECRET-proxy"].map((pair) => Buffer.from(pair).toString("base64"))
    for (const level of [1, 2, 3] as const) {
      for (const [origin, proxy] of origins.flatMap((one) => proxies.map((other) => [one, other] as const))) {
        const request = Request.post(origin.url).pipe(
          Request.appendQuery({ key: Redacted.make("SECRET query") }),
          Request.basicAuth("user", "SECRET-basic"),
          Request.setHeaders({ Cookie: "c=SECRET-cookie", "X-Own": Redacted.make("SECRET-own") }),
          Request.bodyForm({ shown: "plain", password: Redacted.make("SECRET/form") }),
          Request.proxy(withCredentials(proxy.url, "u:SECRET-proxy")),
          Request.tls({ ca }),
          Request.keepAlive(false)
        )
        const log = yield* logOf(request, level)
        expect(log).toContain("< HTTP/1.1 200 Fine")
        expect(dumped(log).includes("shown=plain")).toBe(level === 3)
        for (const secret of ["SECRET", ...encoded]) expect(log + dumped(log)).not.toContain(secret)
      }
    }
  }))

test("a proxy's password is masked when the proxy repeats it, and control characters are escaped", () =>
  Effect.gen(function* () {
    const { url } = yield* rawServer("HTTP/1.1 407 Not hunter22|X-Tried: hunter22 \x1b[2J|Content-Length: 8||hunter22")
    for (const target of ["http://a.test", "https://a.test"]) {
      const log = yield* logOf(Request.proxy(Request.get(target), withCredentials(url, "u:hunter22")), 3)
      expect(log).toContain("< X-Tried: <redacted> %1B[2J")
      expect(log + dumped(log)).not.toContain("hunter22")
    }
  }))

test("a compressed body is dumped only if there is no secret that it could hold", () =>
  Effect.gen(function* () {
    const packed = gzipSync("token-1234")
    const { url } = yield* httpServer((_, response) => response.setHeader("Content-Encoding", "gzip").end(packed))
    expect(dumped(yield* logOf(Request.get(url), 3))).toContain(packed.toString("latin1"))
    const log = yield* logOf(Request.bearerToken(Request.get(url), "token-1234"), 3)
    expect(log).toContain("* the body is not dumped")
    expect(dumped(log)).not.toContain("\x1f\x8b")
  }))

it("stars out secrets that overlap or contain each other, however the body is split", () =>
  FastCheck.assert(
    FastCheck.property(cutPlaces, (places) => {
      const rows: Array<string> = []
      const dump = new BodyDump((row) => rows.push(row))
      for (const piece of cutAt("<abcdefghij|abcdWXYZ|abc", places))
        dump.add(bytesOf(piece), ["abcd", "abcdefgh", "ghij", "cdWXYZ"])
      dump.end()
      expect(dumped(rows.join("\n"))).toBe("<**********|********|abc")
    }),
    runs
  ))

it("stars out a field that looks like a credential, however the body is split", () =>
  FastCheck.assert(
    FastCheck.property(cutPlaces, (places) => {
      const rows: Array<string> = []
      const dump = new BodyDump((row) => rows.push(row))
      const body = '{"access_token":"abcdef","next":"/?client_secret=abc&page=abcd"}'
      for (const piece of cutAt(body, places)) dump.add(bytesOf(piece), ["abcde!"])
      dump.end()
      expect(dumped(rows.join("\n"))).toBe('{"access_token":"******","next":"/?client_secret=***&page=abcd"}')
    }),
    runs
  ))

it("dumps sixteen bytes a line", () => {
  expect(hexDump(bytesOf("0123456789abcdef\n"), 16).split("\n")).toEqual([
    "00010  30 31 32 33 34 35 36 37 38 39 61 62 63 64 65 66  |0123456789abcdef|",
    `00020  ${"0A".padEnd(47)}  |.|`
  ])
})

test("a head full of cookies is logged line for line, with each echo masked", () =>
  Effect.gen(function* () {
    const lines = Array.from({ length: 3000 }, (_, n) => `Set-Cookie: a=SECRET${n}.|X-${n}: ${n} SECRET${n}.|`)
    const { url } = yield* rawServer(`HTTP/1.1 204 No Content|${lines.join("")}|`)
    const log = yield* logOf(Request.maxHeadersLength(Request.get(url), 200_000), 1)
    expect(log).not.toContain("SECRET")
    expect(log.match(/^< X-(\d+): \1 /gm)).toHaveLength(3000)
  }))
