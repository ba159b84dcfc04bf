import { createPrivateKey, X509Certificate } from "node:crypto"
import { writeFileSync } from "node:fs"
import type tls from "node:tls"
import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import type { Request } from "effect-requests"
import { certificates } from "../../support/servers/certificates.js"
import { bytesOf } from "../../support/samples/data.js"
import { httpProxy, socksProxy } from "../../support/servers/proxies.js"
import { test } from "../../support/transportTest.js"
import { failure, fileWith, plainOrigin, secureOrigin, toLoopback, visit } from "./support.js"

const VERSIONS = ["1.1", "2"] as const

describe("a certificate that is not to be trusted", () => {
  const flaws = {
    wrongHost: "ERR_TLS_CERT_ALTNAME_INVALID",
    expired: "CERT_HAS_EXPIRED",
    untrusted: "UNABLE_TO_VERIFY_LEAF_SIGNATURE"
  } as const
  for (const flaw of ["wrongHost", "expired", "untrusted"] as const) {
    const refusal = { _tag: "ConnectError", reason: "Tls", code: flaws[flaw] }

    test(`(${flaw}) is refused on every path, even after verifyPeer false has let it through`, () =>
      Effect.gen(function* () {
        const all = yield* certificates
        const { ca } = all
        const { port } = yield* secureOrigin(all[flaw])
        const proxies = [yield* httpProxy(), yield* httpProxy({ tls: all.server }), yield* socksProxy()]
        for (const proxy of [false as const, ...proxies.map(({ url }) => url)]) {
          for (const httpVersion of [...VERSIONS, "2-prior-knowledge"] as const) {
            for (const url of [`https://secure.test:${port}`, `https://127.0.0.1:${port}`]) {
              const settings = { proxy, httpVersion, lookup: toLoopback }
              expect((yield* visit(url, { ...settings, tls: { ca, verifyPeer: false } })).path).toBe("/")
              expect(yield* failure(url, { ...settings, tls: { ca } })).toMatchObject(refusal)
            }
          }
        }
      }))

    test(`(${flaw}) is refused from a proxy, which is sent nothing`, () =>
      Effect.gen(function* () {
        const all = yield* certificates
        const proxy = yield* httpProxy({ tls: all[flaw] })
        expect(yield* failure("http://a.test:1", { proxy: proxy.url, tls: { ca: all.ca } })).toMatchObject(refusal)
        expect(proxy.visits).toEqual([])
      }))
  }
})

test("SNI is sent for names only, and an address is checked against the certificate's addresses", () =>
  Effect.gen(function* () {
    const { ca } = yield* certificates
    const [{ port }, proxy] = [yield* secureOrigin(), yield* httpProxy()]
    const direct = { tls: { ca }, lookup: toLoopback }
    const tunnelled = { tls: { ca }, proxy: proxy.url }
    for (const settings of [direct, tunnelled]) {
      const nameFor = (host: string) =>
        Effect.map(visit(`https://${host}:${port}`, settings), (seen) => seen.serverName)
      expect(yield* Effect.forEach(["secure.test", "secure.test.", "127.0.0.1"], nameFor)).toEqual([
        "secure.test",
        "secure.test",
        false
      ])
    }
    expect(yield* failure(`https://[::2]:${port}`, tunnelled)).toMatchObject({ code: "ERR_TLS_CERT_ALTNAME_INVALID" })
  }))

test("a port that does not speak TLS is named as such", () =>
  Effect.gen(function* () {
    expect((yield* failure(`https://127.0.0.1:${(yield* plainOrigin).port}`)).message).toContain("may not speak TLS")
  }))

describe("a private CA", () => {
  test("is trusted only by those who name it", () =>
    Effect.gen(function* () {
      const { ca } = yield* certificates
      const { url } = yield* secureOrigin()
      expect((yield* visit(url, { tls: { ca } })).path).toBe("/")
      expect((yield* failure(url)).message).toContain("give it as tls.ca")
    }))

  test("is read from text, bytes and files, however they are laid out", () =>
    Effect.gen(function* () {
      const { ca, untrusted } = yield* certificates
      const { url } = yield* secureOrigin()
      const lines = ca.trim().split(/\r?\n/)
      const forms: Array<Request.TlsOptions["ca"]> = [
        Redacted.make(ca),
        bytesOf(ca),
        [untrusted.cert, ca],
        `# bundle\n${untrusted.cert}\nsubject=CN=Test-CA\n${ca}`,
        lines.map((line) => `    ${line}`).join("\n"),
        lines.join("\\n"),
        lines.join(" "),
        yield* fileWith(`\ufeff${lines.join("\r\n")}`),
        yield* fileWith(Buffer.from(`\ufeff${ca}`, "utf16le")),
        yield* fileWith(new X509Certificate(ca).raw)
      ]
      for (const form of forms) expect((yield* visit(url, { tls: { ca: form } })).path).toBe("/")
    }))
})

describe("a client certificate", () => {
  const demanding = (options: tls.TlsOptions = {}) =>
    Effect.flatMap(certificates, ({ ca }) => secureOrigin({ ca, requestCert: true, ...options }))
  const locked = (key: string, type: "pkcs8" | "sec1") =>
    createPrivateKey(key).export({ type, format: "pem", cipher: "aes-256-cbc", passphrase: "open sesame" }).toString()

  test("is taken from text, bytes or files, with or without a passphrase", () =>
    Effect.gen(function* () {
      const { ca, client } = yield* certificates
      const { url } = yield* demanding()
      const { cert, key } = client
      const forms: Array<Request.TlsOptions> = [
        client,
        { cert: new X509Certificate(cert).raw, key: Buffer.from(`\ufeff${key}`, "utf16le") },
        { cert: yield* fileWith(cert), key: yield* fileWith(key) },
        { cert: yield* fileWith(`${key}\n${cert}`) },
        { cert: cert.replace(/\s+/g, " "), key: key.replace(/\s+/g, " ") },
        { cert, key: locked(key, "pkcs8"), passphrase: "open sesame" },
        { cert, key: yield* fileWith(locked(key, "sec1")), passphrase: Redacted.make("open sesame") }
      ]
      for (const httpVersion of VERSIONS) {
        for (const form of forms) {
          expect((yield* visit(url, { tls: { ca, ...form }, httpVersion })).client).toBe("client.test")
        }
      }
    }))

  test("that is missing is a ConnectError, under TLS 1.2 and 1.3", () =>
    Effect.gen(function* () {
      const { ca } = yield* certificates
      for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
        const { url } = yield* demanding({ maxVersion })
        for (const httpVersion of VERSIONS) {
          expect(yield* failure(url, { tls: { ca }, httpVersion })).toMatchObject({
            _tag: "ConnectError",
            reason: "Tls"
          })
        }
      }
    }))

  test("is not shown to an https proxy", () =>
    Effect.gen(function* () {
      const { ca, client, server } = yield* certificates
      const { url } = yield* demanding()
      const proxy = yield* httpProxy({ tls: { ...server, ca, requestCert: true } })
      expect(yield* failure(url, { proxy: proxy.url, tls: { ca, ...client } })).toMatchObject({ _tag: "ConnectError" })
      expect(proxy.visits).toEqual([])
    }))

  test("or CA that cannot be used is named, and no key is printed", () =>
    Effect.gen(function* () {
      const { ca, client, server } = yield* certificates
      const { url } = yield* secureOrigin()
      const { cert, key } = client
      const keyLine = key.split(/\r?\n/)[1] ?? ""
      const wrong: Array<[Request.TlsOptions, RegExp]> = [
        [{ ca: "/no/such.pem" }, /tls\.ca .*\/no\/such\.pem.*ENOENT/],
        [{ ca: yield* fileWith("") }, /tls\.ca has no PEM block/],
        [{ ca: ca.slice(0, 200) }, /tls\.ca has no whole certificate/],
        [{ ca: `${ca.slice(0, 200)}\n${ca}` }, /tls\.ca has .*cut short/],
        [{ ca: ca.replace(/\nM/, "\nA") }, /tls\.ca has a certificate that cannot be read/],
        [{ key }, /tls\.key needs tls\.cert/],
        [{ cert }, /tls\.cert has no private key.*tls\.key/],
        [{ cert, key: keyLine }, /tls\.key is not PEM text/],
        [{ cert: keyLine }, /tls\.cert is not PEM text/],
        [{ cert, key: server.key }, /match/],
        [{ cert, key: locked(key, "pkcs8") }, /passphrase/],
        [{ cert, key: locked(key, "pkcs8"), passphrase: "open barley" }, /passphrase/]
      ]
      for (const [options, message] of wrong) {
        const error = yield* failure(url, { tls: options })
        expect(error).toMatchObject({ reason: "InvalidRequest", message: expect.stringMatching(message) as string })
        const printed = inspect(error, { depth: 10 }) + JSON.stringify(error)
        for (const secret of [keyLine, "open barley"]) expect(printed).not.toContain(secret)
      }
    }))
})

describe("TLS sessions and connections", () => {
  for (const httpVersion of VERSIONS) {
    test(`are reused under the same settings and under no others (HTTP/${httpVersion})`, () =>
      Effect.gen(function* () {
        const { ca, client, untrusted, wrongHost } = yield* certificates
        const { url } = yield* secureOrigin({ ca, requestCert: true, rejectUnauthorized: false })
        const variants = [
          { ca, ...client },
          { ca },
          { ca, ...wrongHost },
          { ca, verifyPeer: false },
          { ca: [ca, untrusted.cert] }
        ]
        const round = (keepAlive: boolean) =>
          Effect.forEach(variants, (options) => visit(url, { tls: options, httpVersion, keepAlive }))
        const [first, second, third] = [yield* round(true), yield* round(true), yield* round(false)]
        const ports = first.map(({ port }) => port)
        expect([new Set(ports).size, second.map(({ port }) => port)]).toEqual([variants.length, ports])
        expect(first.map(({ resumed }) => resumed)).toEqual(variants.map(() => false))
        expect(third.map(({ resumed }) => resumed)).toEqual(variants.map(() => true))
        for (const seen of [first, third]) {
          expect(seen.map((one) => one.client)).toEqual(["client.test", undefined, "other.test", undefined, undefined])
        }
      }))
  }

  test("do not outlive a change to the CA's file", () =>
    Effect.gen(function* () {
      const { ca, untrusted } = yield* certificates
      const { url } = yield* secureOrigin()
      const path = yield* fileWith(ca)
      yield* visit(url, { tls: { ca: path }, keepAlive: false })
      writeFileSync(path, untrusted.cert)
      expect(yield* failure(url, { tls: { ca: path } })).toMatchObject({ reason: "Tls" })
    }))
})
