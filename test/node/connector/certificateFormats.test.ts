import { createPrivateKey, createPublicKey, X509Certificate } from "node:crypto"
import tls from "node:tls"
import { describe, expect, it, vi } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Client, NodeTransport, Request, Response } from "effect-requests"
import * as Smtp from "effect-requests/Smtp"
import * as FastCheck from "fast-check"
import { Fault } from "../../../src/protocol/fault.js"
import { readClientCertificate } from "../../../src/protocol/tls/certificateFormats.js"
import { pkcs12 } from "../../support/samples/pkcs12.js"
import { mutated, runs } from "../../support/property.js"
import { certificates, forgedUnder } from "../../support/servers/certificates.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { httpProxy } from "../../support/servers/proxies.js"
import { smtpServer } from "../../support/servers/smtp.js"
import { test } from "../../support/transportTest.js"
import { failure, fileWith, secureOrigin, visit } from "./support.js"

const mail: Smtp.Mail = { from: "from@a.test", to: "to@b.test", text: "hello" }
const passphrase = "sésame"
const der = (pem: string) => new X509Certificate(pem).raw
const demanding = Effect.flatMap(certificates, ({ ca }) => secureOrigin({ ca, requestCert: true }))

describe("tls.ca", () => {
  test("may be an issuing CA without its root, which vouches for nothing else under that root", () =>
    Effect.gen(function* () {
      const { issuingCa, issued } = yield* certificates
      const settings = { tls: { ca: issuingCa } }
      for (const cert of [issued.cert, `${issued.cert}\n${issuingCa}`]) {
        const { url } = yield* secureOrigin({ ...issued, cert })
        for (const httpVersion of ["1.1", "2"] as const) {
          expect((yield* visit(url, { ...settings, httpVersion })).path).toBe("/")
        }
      }
      expect(yield* failure((yield* secureOrigin()).url, settings)).toMatchObject({ reason: "Tls" })
    }))

  test("leaves Node's own roots in place", () =>
    Effect.gen(function* () {
      const { ca } = yield* certificates
      const root = tls.rootCertificates.find((pem) => new X509Certificate(pem).publicKey.asymmetricKeyType === "ec")
      const { url } = yield* secureOrigin(yield* forgedUnder(root ?? ""))
      // Only a client that knows the root can tell that it did not sign this.
      expect(yield* failure(url, { tls: { ca } })).toMatchObject({ code: "CERT_SIGNATURE_FAILURE" })
    }))

  test("may be DER certificates one after another, or PKCS#12", () =>
    Effect.gen(function* () {
      const { ca, issuingCa } = yield* certificates
      const { url } = yield* secureOrigin()
      const forms: Array<Request.TlsOptions> = [
        { ca: Buffer.concat([der(issuingCa), der(ca), Buffer.from("\n")]) },
        { ca: pkcs12({ certificates: [issuingCa, ca], passphrase }), passphrase },
        { ca: pkcs12({ certificates: [ca] }), passphrase: "that of some key" }
      ]
      for (const form of forms) expect((yield* visit(url, { tls: form })).path).toBe("/")
    }))

  test("in PKCS#12 verifies an https proxy too", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const [{ url }, proxy] = [yield* secureOrigin(), yield* httpProxy({ tls: server })]
      yield* visit(url, { proxy: proxy.url, tls: { ca: pkcs12({ certificates: [ca], passphrase }), passphrase } })
      expect(proxy.visits).toHaveLength(1)
    }))

  test("is parsed once for each content, whatever holds it and whoever connects", () =>
    Effect.gen(function* () {
      const { ca, server: identity } = yield* certificates
      const bundle = `# ${crypto.randomUUID()}\n${ca}`
      const [{ url }, smtps] = [yield* secureOrigin(), yield* smtpServer({ identity, implicit: true })]
      const parsed = vi.spyOn(X509Certificate.prototype, "toString")
      yield* Effect.addFinalizer(() => Effect.sync(() => parsed.mockRestore()))
      const sources = [bundle, Buffer.from(bundle), yield* fileWith(bundle), yield* fileWith(bundle)]
      const round = Effect.forEach(sources, (ca) => visit(url, { tls: { ca }, keepAlive: false }), { concurrency: 4 })
      yield* round
      yield* Effect.provide(round, NodeTransport.layerWith({}))
      yield* Smtp.send(smtps.url, mail, { tls: { ca: bundle } })
      expect(parsed).toHaveBeenCalledTimes(1)
    }))
})

describe("a client certificate", () => {
  test("may be DER or PKCS#12, with its chain in any order", () =>
    Effect.gen(function* () {
      const { ca, issuingCa, issued, client } = yield* certificates
      const { url } = yield* demanding
      const key = createPrivateKey(client.key)
      const cert = der(client.cert)
      const whole = { certificates: [issuingCa, issued.cert], key: issued.key, passphrase }
      const forms: Array<[Request.TlsOptions, string]> = [
        [{ cert, key: key.export({ format: "der", type: "pkcs8" }) }, "client.test"],
        [{ cert, key: yield* fileWith(key.export({ format: "der", type: "sec1" })) }, "client.test"],
        [
          { cert, key: key.export({ format: "der", type: "pkcs8", cipher: "aes-128-cbc", passphrase }), passphrase },
          "client.test"
        ],
        [{ cert: pkcs12({ certificates: [client.cert], key: client.key }) }, "client.test"],
        [{ cert: yield* fileWith(pkcs12(whole)), passphrase: Redacted.make(passphrase) }, "localhost"],
        [{ cert: pkcs12({ ...whole, isBer: true }), passphrase }, "localhost"],
        [{ cert: pkcs12(whole), key: pkcs12(whole), passphrase }, "localhost"],
        [{ cert: `${issuingCa}\n${issued.cert}`, key: issued.key }, "localhost"]
      ]
      for (const [form, name] of forms) expect((yield* visit(url, { tls: { ca, ...form } })).client).toBe(name)
    }))

  test("in PKCS#12 does not make the CA that comes with it trusted", () =>
    Effect.gen(function* () {
      const { ca, client } = yield* certificates
      const cert = pkcs12({ certificates: [client.cert, ca], key: client.key })
      expect(yield* failure((yield* demanding).url, { tls: { cert } })).toMatchObject({ reason: "Tls" })
    }))

  test("that one caller has unlocked stays locked for a caller with another passphrase", () =>
    Effect.gen(function* () {
      const { ca, client } = yield* certificates
      const { url } = yield* demanding
      const cert = pkcs12({ certificates: [client.cert], key: client.key, passphrase })
      yield* visit(url, { tls: { ca, cert, passphrase } })
      for (const other of [undefined, "wrong"]) {
        const error = yield* failure(url, { tls: { ca, cert, passphrase: other } })
        expect(error.message).toMatch(/tls\.cert is PKCS#12.*tls\.passphrase/)
      }
    }))

  it.effect("in a damaged PKCS#12 file is read, or is a fault that names the option", () =>
    Effect.map(certificates, ({ client }) => {
      const files = [false, true].map((isBer) => pkcs12({ certificates: [client.cert], key: client.key, isBer }))
      const damaged = mutated(FastCheck.constantFrom(...files.map((file) => file.toString("latin1"))))
      const property = FastCheck.property(damaged, (text) => {
        try {
          return readClientCertificate(Buffer.from(text, "latin1"), undefined, undefined).key.includes("PRIVATE KEY")
        } catch (fault) {
          return fault instanceof Fault && fault.message.startsWith("tls.cert ")
        }
      })
      FastCheck.assert(property, runs)
    })
  )
})

describe.each([false, true])("FTPS and mail (implicit TLS: %s)", (implicit) => {
  test("take an issuing CA, and PKCS#12", () =>
    Effect.gen(function* () {
      const { ca, issuingCa, issued, client } = yield* certificates
      const cert = pkcs12({ certificates: [client.cert], key: client.key, passphrase })
      const options = { ca: der(issuingCa), cert, passphrase }
      const identity = { ...issued, ca, requestCert: true, rejectUnauthorized: true }
      const ftp = yield* ftpServer({ files: { f: "content" }, tls: { ...identity, implicit } })
      const settings = { tls: options, ftp: { explicitTls: !implicit } }
      expect(Response.text(yield* Client.make(settings).send(Request.get(`${ftp.url}/f`)))).toBe("content")
      const smtp = yield* smtpServer({ identity, implicit })
      yield* Smtp.send(smtp.url, mail, { tls: options })
      expect(smtp.messages).toHaveLength(1)
    }))

  test("say what is wrong with a server's TLS", () =>
    Effect.gen(function* () {
      const { ca, issued, server } = yield* certificates
      const old = { ...server, minVersion: "TLSv1", maxVersion: "TLSv1", ciphers: "DEFAULT@SECLEVEL=0" } as const
      for (const [identity, advice] of [
        [issued, "intermediate"],
        [old, "tls.minVersion"]
      ] as const) {
        const [ftp, smtp] = [
          yield* ftpServer({ tls: { ...identity, implicit } }),
          yield* smtpServer({ identity, implicit })
        ]
        expect((yield* failure(`${ftp.url}/f`, { tls: { ca }, ftp: { explicitTls: !implicit } })).message).toContain(
          advice
        )
        // The test's mail server closes before its alert is out if it has a greeting to write. Any TLS server will do.
        const url = implicit ? `smtps://127.0.0.1:${ftp.port}` : smtp.url
        expect((yield* Effect.flip(Smtp.send(url, mail, { tls: { ca } }))).message).toContain(advice)
      }
    }))
})

test("a file that is not read is named for what it is, with the way to convert it", () =>
  Effect.gen(function* () {
    const { ca, client } = yield* certificates
    const { url } = yield* secureOrigin()
    const { cert, key } = client
    const block = (label: string) => `-----BEGIN ${label}-----\nAAAA\n-----END ${label}-----\n`
    const privateKey = createPrivateKey(key)
    const wrong: Array<[Request.TlsOptions, RegExp]> = [
      [{ ca: block("PKCS7") }, /tls\.ca is PKCS#7.*openssl pkcs7 -print_certs/],
      [{ cert: Buffer.from("300b06092a864886f70d010702", "hex"), key }, /tls\.cert is PKCS#7.*-inform DER/],
      [{ ca: Buffer.from("feedfeed00000002", "hex") }, /tls\.ca is a Java keystore.*keytool/],
      [{ cert: Buffer.from("cececece00000002", "hex") }, /tls\.cert is a Java keystore.*keytool/],
      [{ cert, key: block("OPENSSH PRIVATE KEY") }, /tls\.key is an OpenSSH key.*ssh-keygen/],
      [{ cert, key: yield* fileWith("PuTTY-User-Key-File-3: ssh-rsa\n") }, /tls\.key is a PuTTY key.*puttygen/],
      [
        { cert, key: yield* fileWith(JSON.stringify(privateKey.export({ format: "jwk" }))) },
        /tls\.key is a JSON Web Key/
      ],
      [{ ca: yield* fileWith(Buffer.from(ca).toString("base64")) }, /tls\.ca is Base64.*decode/],
      [{ cert: block("CERTIFICATE REQUEST"), key }, /tls\.cert is a certificate request/],
      [{ cert, key: createPublicKey(key).export({ format: "pem", type: "spki" }) }, /tls\.key is a public key/],
      [{ cert, key: der(cert) }, /tls\.key has no private key/],
      [{ ca: privateKey.export({ format: "der", type: "pkcs8" }) }, /tls\.ca has no whole certificate/],
      [{ ca: der(ca).subarray(0, 200) }, /tls\.ca .*cut short/],
      [{ cert: pkcs12({ certificates: [cert] }) }, /tls\.cert has no private key/],
      [{ cert: pkcs12({ certificates: [cert], key }).toString() }, /tls\.cert is a binary file that was read as text/],
      [
        { cert, key: privateKey.export({ format: "der", type: "pkcs8", cipher: "aes-128-cbc", passphrase }) },
        /tls\.passphrase/
      ],
      [{ ca: [null as never] }, /tls\.ca must be/],
      [{ cert, key: privateKey as never }, /tls\.key must be/]
    ]
    for (const [options, message] of wrong) {
      const error = yield* failure(url, { tls: options })
      expect(error).toMatchObject({ reason: "InvalidRequest", message: expect.stringMatching(message) as string })
    }
  }))
