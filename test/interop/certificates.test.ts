import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import type { Request } from "effect-requests"
import { failure, secureOrigin, visit } from "../node/connector/support.js"
import { tempDirectory } from "../support/files.js"
import { certificates } from "../support/servers/certificates.js"
import { test } from "../support/transportTest.js"
import { runInShell } from "./support/shell.js"

const passphrase = "sésame"
const EXPORT = `pkcs12 -export -in cert.pem -inkey key.pem -certfile issuing.pem -passout pass:${passphrase}`
const TRIPLE_DES = "-certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES -macalg sha1"

/** A server that demands a client certificate, and a way to have openssl write a file. */
const setUp = Effect.gen(function* () {
  const { ca, issuingCa, issued } = yield* certificates
  const directory = yield* tempDirectory
  for (const [name, pem] of Object.entries({ ca, issuing: issuingCa, ...issued })) {
    writeFileSync(join(directory, `${name}.pem`), `${pem}\n`)
  }
  let count = 0
  const openssl = (command: string) =>
    Effect.map(runInShell(directory, `openssl ${command} -out ${++count}`), ({ failed, stderr }) => {
      expect(failed, stderr).toBe(false)
      return join(directory, String(count))
    })
  return { ca, openssl, url: (yield* secureOrigin({ ca, requestCert: true })).url }
})

test("the PKCS#12 and DER files that openssl writes are read", () =>
  Effect.gen(function* () {
    const { ca, url, openssl } = yield* setUp
    const rsa = yield* openssl("genrsa -traditional")
    const rsaCert = yield* openssl(`req -new -x509 -key ${rsa} -subj /CN=rsa.test -outform DER`)
    const forms: Array<Request.TlsOptions> = [
      { cert: yield* openssl(EXPORT), passphrase },
      { cert: yield* openssl(`${EXPORT} ${TRIPLE_DES}`), passphrase },
      { cert: yield* openssl(`${EXPORT} ${TRIPLE_DES} -passout pass:`) },
      { cert: yield* openssl(`${EXPORT} -passout pass:`) },
      { cert: yield* openssl(`${EXPORT} -certpbe AES-128-CBC -keypbe DES-EDE3-CBC -nomac`), passphrase },
      { cert: yield* openssl(`${EXPORT} -certpbe NONE -keypbe NONE -passout pass:`) },
      {
        cert: yield* openssl(EXPORT),
        ca: yield* openssl(`pkcs12 -export -nokeys -in ca.pem -passout pass:`),
        passphrase
      }
    ]
    for (const form of forms) expect((yield* visit(url, { tls: { ca, ...form } })).client).toBe("localhost")

    const asking = yield* secureOrigin({ requestCert: true, rejectUnauthorized: false })
    const key = yield* openssl(`rsa -in ${rsa} -traditional -outform DER`)
    expect((yield* visit(asking.url, { tls: { ca, cert: rsaCert, key } })).client).toBe("rsa.test")
  }))

test("the commands that the errors name convert the files that are not read", () =>
  Effect.gen(function* () {
    const { ca, url, openssl } = yield* setUp
    const convert = (name: "ca" | "cert", path: string, more = "") =>
      Effect.flatMap(failure(url, { tls: { [name]: path, passphrase } }), ({ message }) =>
        openssl(`${/`openssl (.*)`/.exec(message)?.[1]?.replace("FILE", path)} ${more}`)
      )
    const cert = yield* convert("cert", yield* openssl(`${EXPORT} -legacy`), `-passin pass:${passphrase}`)
    expect((yield* visit(url, { tls: { ca, cert } })).client).toBe("localhost")
    for (const format of ["PEM", "DER"]) {
      const roots = yield* convert("ca", yield* openssl(`crl2pkcs7 -nocrl -certfile ca.pem -outform ${format}`))
      expect((yield* visit(url, { tls: { ca: roots, cert } })).path).toBe("/")
    }
  }))
