import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { certificates } from "../../support/servers/certificates.js"
import { test } from "../../support/transportTest.js"
import { failure, oldTlsOrigin, originWithoutSecureRenegotiation, secureOrigin, toLoopback, visit } from "./support.js"

const advising = (advice: RegExp) => ({ reason: "Tls", message: expect.stringMatching(advice) as string })

describe("a failed handshake names the way out", () => {
  test("when the server leaves out its intermediate certificate", () =>
    Effect.gen(function* () {
      const { ca, issuingCa, issued } = yield* certificates
      const { url } = yield* secureOrigin(issued)
      expect(yield* failure(url, { tls: { ca } })).toMatchObject(advising(/intermediate.*full chain.*tls\.ca/))
      expect((yield* visit(url, { tls: { ca: [ca, issuingCa] } })).path).toBe("/")
    }))

  test("when the server wants a client certificate", () =>
    Effect.gen(function* () {
      const { ca } = yield* certificates
      for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
        const { url } = yield* secureOrigin({ ca, requestCert: true, maxVersion })
        expect(yield* failure(url, { tls: { ca } })).toMatchObject(advising(/tls\.cert and tls\.key/))
      }
    }))

  test("when the server speaks only TLS 1.0", () =>
    Effect.gen(function* () {
      expect(yield* failure((yield* oldTlsOrigin).url)).toMatchObject(advising(/older than 1\.2.*tls\.minVersion/))
    }))

  test("when the server lacks secure renegotiation", () =>
    Effect.gen(function* () {
      const { port } = yield* originWithoutSecureRenegotiation
      const advice = advising(/secure renegotiation.*UnsafeLegacyServerConnect/)
      expect(yield* failure(`https://127.0.0.1:${port}`)).toMatchObject(advice)
    }))

  test("when the URL has an address, and the name is in the Host header", () =>
    Effect.gen(function* () {
      const { ca, wrongHost, untrusted } = yield* certificates
      const [named, withDefault] = [yield* secureOrigin(wrongHost), yield* secureOrigin(untrusted)]
      const settings = { tls: { ca }, headers: { Host: "other.test" } }
      for (const { url } of [named, withDefault]) {
        expect((yield* failure(url, settings)).message.match(/name in the URL.*?lookup/g)).toHaveLength(1)
      }
      expect(yield* failure(named.url, { tls: { ca } })).toMatchObject(advising(/lookup/))
      expect((yield* failure(withDefault.url, { tls: { ca } })).message).not.toContain("lookup")
      expect((yield* visit(`https://other.test:${named.port}`, { tls: { ca }, lookup: toLoopback })).path).toBe("/")
    }))
})
