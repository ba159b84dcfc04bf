import { chmodSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { createServer, type TLSSocket } from "node:tls"
import { describe, expect } from "@effect/vitest"
import { Effect, type Scope } from "effect"
import { Client, Request, Response, type Transport } from "effect-requests"
import * as Smtp from "effect-requests/Smtp"
import { tempDirectory } from "../../../support/files.js"
import { certificates, type Identity, pinOf } from "../../../support/servers/certificates.js"
import { ftpServer } from "../../../support/servers/ftp.js"
import { eventually, httpsServer, listen } from "../../../support/servers/http.js"
import { h2Server } from "../../../support/servers/http2.js"
import { httpProxy } from "../../../support/servers/proxies.js"
import { smtpServer } from "../../../support/servers/smtp.js"
import { test } from "../../../support/transportTest.js"
import { failure, plainOrigin, report, secureOrigin, toLoopback, visit } from "../support.js"

const MISMATCH = { _tag: "ConnectError", reason: "Tls", code: "ERR_TLS_PIN_MISMATCH" }
const OLD = { minVersion: "TLSv1", maxVersion: "TLSv1", ciphers: "DEFAULT@SECLEVEL=0" } as const

const http = (httpVersion: "1.1" | "2") => (identity: Identity) =>
  Effect.gen(function* () {
    const heard: Array<unknown> = []
    const { url } = yield* h2Server({ ...identity, allowHTTP1: true }, (request, response) => {
      heard.push(request.url)
      report(request, response)
    })
    return {
      heard,
      call: (tls: Request.TlsOptions) => Effect.asVoid(visit(url, { tls, httpVersion, keepAlive: false }))
    }
  })

const ftp = (implicit: boolean) => (identity: Identity) =>
  Effect.gen(function* () {
    const heard: Array<unknown> = []
    const server = yield* ftpServer({
      files: { f: "content" },
      tls: { ...identity, implicit },
      on: { USER: (_, user, usual) => heard.push(user) && usual() }
    })
    const call = (tls: Request.TlsOptions) =>
      Effect.map(Client.make({ tls, ftp: { explicitTls: true } }).send(Request.get(`${server.url}/f`)), (response) =>
        expect(Response.text(response)).toBe("content")
      )
    return { heard, call }
  })

const mail = (implicit: boolean) => (identity: Identity) =>
  Effect.gen(function* () {
    const heard: Array<unknown> = []
    const reply = (line: string, socket: object) => void (line !== "" && "encrypted" in socket && heard.push(line))
    const { url } = yield* smtpServer({ identity, implicit, reply })
    const call = (tls: Request.TlsOptions) =>
      Effect.asVoid(Smtp.send(url, { from: "from@a.test", to: "to@b.test", text: "hello" }, { tls }))
    return { heard, call }
  })

interface Peer {
  /** What the server was told under TLS. */
  readonly heard: ReadonlyArray<unknown>
  readonly call: (tls: Request.TlsOptions) => Effect.Effect<void, Error, Transport>
}

const PROTOCOLS: Record<string, (identity: Identity) => Effect.Effect<Peer, never, Scope.Scope>> = {
  "HTTP/1.1": http("1.1"),
  "HTTP/2": http("2"),
  "explicit FTPS": ftp(false),
  "implicit FTPS": ftp(true),
  STARTTLS: mail(false),
  smtps: mail(true)
}

describe.each(Object.entries(PROTOCOLS))("over %s", (_, start) => {
  test("a wrong pin stops it before anything is sent, again and again, also without verifyPeer", () =>
    Effect.gen(function* () {
      const { ca, server, wrongHost } = yield* certificates
      for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
        const { heard, call } = yield* start(server)
        for (const trust of [{ ca }, { ca }, { verifyPeer: false }, { verifyPeer: false }]) {
          const error = yield* Effect.flip(call({ ...trust, maxVersion, pins: [pinOf(wrongHost)] }))
          expect(error).toMatchObject(MISMATCH)
          expect(error.message).toContain(pinOf(server))
        }
        const before = [...heard]
        yield* call({ verifyPeer: false, maxVersion, pins: [pinOf(wrongHost), pinOf(server)] })
        expect(before).toEqual([])
        expect(heard).not.toEqual([])
      }
    }))

  test("a right pin does not stand in for the chain", () =>
    Effect.gen(function* () {
      const { ca, untrusted } = yield* certificates
      const { call } = yield* start(untrusted)
      const error = yield* Effect.flip(call({ ca, pins: [pinOf(untrusted)] }))
      expect(error).toMatchObject({ reason: "Tls", code: "UNABLE_TO_VERIFY_LEAF_SIGNATURE" })
    }))

  test("servername is what the certificate is checked against", () =>
    Effect.gen(function* () {
      const { ca, wrongHost } = yield* certificates
      const { call } = yield* start(wrongHost)
      yield* call({ ca, defaultRoots: false, servername: "other.test" })
      for (const servername of [undefined, "secure.test"]) {
        expect(yield* Effect.flip(call({ ca, servername }))).toMatchObject({ code: "ERR_TLS_CERT_ALTNAME_INVALID" })
      }
    }))

  test("an old server is reached only by those who ask", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const { call } = yield* start({ ...server, ...OLD })
      for (const tls of [OLD, { minVersion: "TLSv1" }, { maxVersion: "TLSv1" }] as const) yield* call({ ca, ...tls })
      expect(yield* Effect.flip(call({ ca }))).toMatchObject({ reason: "Tls" })
    }))

  test("keyLog is written, for its owner only", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const keyLog = join(yield* tempDirectory, "keys")
      yield* (yield* start(server)).call({ ca, keyLog })
      expect(readFileSync(keyLog, "utf8")).toMatch(/^CLIENT_HANDSHAKE_TRAFFIC_SECRET [\da-f]{64} [\da-f]+$/m)
      expect(statSync(keyLog).mode & 0o777).toBe(0o600)
    }))
})

test("pins hold when sessions are resumed", () =>
  Effect.gen(function* () {
    const { server, wrongHost } = yield* certificates
    for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
      const { url } = yield* secureOrigin({ maxVersion })
      const pinned = (pins?: Array<string>) => ({ keepAlive: false, tls: { verifyPeer: false, pins } })
      for (const pins of [undefined, [pinOf(server)]]) {
        expect((yield* visit(url, pinned(pins))).resumed).toBe(false)
        expect((yield* visit(url, pinned(pins))).resumed).toBe(true)
      }
      expect(yield* failure(url, pinned([pinOf(wrongHost)]))).toMatchObject(MISMATCH)
    }
  }))

test("a session is not resumed once its pin has been taken off the list", () =>
  Effect.gen(function* () {
    const { server, wrongHost } = yield* certificates
    const request = Request.get((yield* secureOrigin()).url)
    const pins = [pinOf(wrongHost), pinOf(server)]
    const client = Client.make({ keepAlive: false, tls: { verifyPeer: false, pins } })
    yield* client.send(request)
    pins.pop()
    expect(yield* Effect.flip(client.send(request))).toMatchObject(MISMATCH)
  }))

test("a pinned certificate that is only sent along does not count, nor does a server with none", () =>
  Effect.gen(function* () {
    const { server, untrusted } = yield* certificates
    const tls = { verifyPeer: false, pins: [pinOf(server)] }
    const { url } = yield* secureOrigin({ key: untrusted.key, cert: `${untrusted.cert}\n${server.cert}` })
    expect(yield* failure(url, { tls })).toMatchObject(MISMATCH)
    const anonymous = { ciphers: "aNULL@SECLEVEL=0", maxVersion: "TLSv1.2" } as const
    const bare = yield* httpsServer(anonymous, report)
    expect(yield* failure(bare.url, { tls: { ...tls, ...anonymous } })).toMatchObject(MISMATCH)
  }))

test("an FTP data connection with another key gets no byte of an upload", () =>
  Effect.gen(function* () {
    const { server: identity, untrusted } = yield* certificates
    const server = yield* ftpServer({ tls: { ...identity, onData: untrusted } })
    const client = Client.make({ tls: { verifyPeer: false, pins: [pinOf(identity)] }, ftp: { explicitTls: true } })
    const upload = Request.bodyText(Request.put(`${server.url}/f`), "private")
    expect(yield* Effect.flip(client.send(upload))).toMatchObject(MISMATCH)
    expect(server.files.get("f")?.length ?? 0).toBe(0)
  }))

test("pins follow a redirect to another origin, and servername does not", () =>
  Effect.gen(function* () {
    const { ca, wrongHost } = yield* certificates
    const location = `https://secure.test:${(yield* secureOrigin()).port}`
    const { url } = yield* httpsServer(wrongHost, (_, response) => response.writeHead(302, { location }).end())
    const tls = { ca, servername: "other.test" }
    expect((yield* visit(url, { tls, lookup: toLoopback })).serverName).toBe("secure.test")
    const pinned = { tls: { ...tls, pins: [pinOf(wrongHost)] }, lookup: toLoopback }
    expect(yield* failure(url, pinned)).toMatchObject(MISMATCH)
  }))

test("pins and servername are for the origin, not for an https proxy", () =>
  Effect.gen(function* () {
    const { ca, server, wrongHost } = yield* certificates
    const { url, port } = yield* secureOrigin(wrongHost)
    const proxy = (yield* httpProxy({ tls: server })).url
    const seen = yield* visit(url, { proxy, tls: { ca, servername: "other.test", pins: [pinOf(wrongHost)] } })
    expect(seen).toMatchObject({ serverName: "other.test", headers: { host: `127.0.0.1:${port}` } })
  }))

test("the versions and ciphers that are set are the ones agreed on", () =>
  Effect.gen(function* () {
    const { ca, server } = yield* certificates
    const { url } = yield* httpsServer(server, ({ socket }, response) =>
      response.end((socket as TLSSocket).getCipher().name)
    )
    const agreed = (tls: Request.TlsOptions) =>
      Effect.map(Client.make({ tls: { ca, ...tls } }).send(Request.get(url)), Response.text)
    const [older, newer] = ["ECDHE-ECDSA-CHACHA20-POLY1305", "TLS_CHACHA20_POLY1305_SHA256"]
    expect(yield* agreed({ ciphers: `${older}:${newer}` })).toBe(newer)
    expect(yield* agreed({ ciphers: `${older}:${newer}`, maxVersion: "TLSv1.2" })).toBe(older)
    const { url: capped } = yield* secureOrigin({ maxVersion: "TLSv1.2" })
    expect(yield* failure(capped, { tls: { ca, minVersion: "TLSv1.3" } })).toMatchObject({ reason: "Tls" })
  }))

test("keyLog adds the server's own secrets to a file, which it closes to others, and follows no link", () =>
  Effect.gen(function* () {
    const { ca, server: identity } = yield* certificates
    const lines: Array<string> = []
    const server = createServer(identity, (socket) => socket.end("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}"))
    const { url } = yield* listen(
      server.on("keylog", (line) => lines.push(String(line).trim())),
      "https"
    )
    const keyLog = join(yield* tempDirectory, "keys")
    writeFileSync(keyLog, "# earlier\n")
    chmodSync(keyLog, 0o644)
    yield* visit(url, { tls: { ca, keyLog } })
    yield* eventually(() => lines.length === 5)
    expect(readFileSync(keyLog, "utf8").trim().split("\n").sort()).toEqual(["# earlier", ...lines].sort())
    expect(statSync(keyLog).mode & 0o777).toBe(0o600)
    symlinkSync(keyLog, `${keyLog}.link`)
    expect((yield* failure(url, { tls: { ca, keyLog: `${keyLog}.link` } })).message).toContain("symbolic link")
  }))

test("a wrong option is named", () =>
  Effect.gen(function* () {
    const { url } = yield* secureOrigin()
    const wrongs: Array<Record<string, unknown>> = [
      { defaultRoots: false },
      { defaultRoots: "no" },
      ...[[], null, "sha256/", ["sha256/short="], [`sha1/${"A".repeat(43)}=`]].map((pins) => ({ pins })),
      ...["", "a.test:443", 1].map((servername) => ({ servername })),
      { minVersion: "1.2" },
      { minVersion: "TLSv1.3", maxVersion: "TLSv1.2" },
      ...["", "NO-SUCH-CIPHER", "TLS_NONE", ["HIGH"]].map((ciphers) => ({ ciphers })),
      ...[true, "", yield* tempDirectory].map((keyLog) => ({ keyLog }))
    ]
    for (const tls of wrongs) {
      const error = yield* failure(url, { tls })
      expect(error, JSON.stringify(tls)).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
      expect(error.message).toContain(`tls.${Object.keys(tls)[0]}`)
    }
  }))

test("the response tells the peer's address in every protocol, on a new connection and on a reused one", () =>
  Effect.gen(function* () {
    const { ca, server } = yield* certificates
    const files = { f: "x" }
    const [plain, secure] = [yield* plainOrigin, yield* secureOrigin()]
    const cases: Array<[string, Client.Defaults]> = [
      [plain.url, {}],
      [secure.url, {}],
      [secure.url, { httpVersion: "2" }],
      [secure.url.replace("127.0.0.1", "secure.test"), { proxy: (yield* httpProxy()).url }],
      [(yield* ftpServer({ files })).url, {}],
      [(yield* ftpServer({ files, tls: server })).url, { ftp: { explicitTls: true } }],
      [(yield* ftpServer({ files, tls: { ...server, implicit: true } })).url, {}]
    ]
    for (const [url, settings] of cases) {
      const client = Client.make({ ...settings, tls: { ca }, lookup: toLoopback })
      const request = Request.get(`${url.replace("127.0.0.1", "secure.test")}/f`)
      const responses = [yield* client.send(request), yield* client.send(request), yield* client.open(request)]
      expect(
        responses.map(({ peerAddress }) => peerAddress),
        url
      ).toEqual(Array(3).fill("127.0.0.1"))
    }
  }))
