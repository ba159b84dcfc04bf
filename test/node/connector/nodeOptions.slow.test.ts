import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import type { Request } from "effect-requests"
import { it } from "../../support/effect/it.js"
import { pkcs12 } from "../../support/samples/pkcs12.js"
import { certificates } from "../../support/servers/certificates.js"
import { fileWith, oldTlsOrigin, originWithoutSecureRenegotiation, secureOrigin } from "./support.js"

const inNewProcess = (flags: Array<string>, env: Record<string, string>, calls: Array<[string, Request.TlsOptions]>) =>
  Effect.promise(async (signal) => {
    const args = [...flags, "--import", "tsx", "test/support/scripts/tlsClient.ts"]
    const options = { env: { ...process.env, ...env, CALLS: JSON.stringify(calls) }, signal }
    return JSON.parse((await promisify(execFile)(process.execPath, args, options)).stdout) as Array<string | number>
  })

it.scopedLive.each([
  ["NODE_EXTRA_CA_CERTS", []],
  ["SSL_CERT_FILE", ["--use-openssl-ca"]]
] as const)(
  "the roots in %s are still trusted beside tls.ca or a PKCS#12 file, unless defaultRoots is false",
  ([variable, flags]) =>
    Effect.gen(function* () {
      const { ca, client, untrusted } = yield* certificates
      const [{ url }, other] = [yield* secureOrigin(), yield* secureOrigin(untrusted)]
      const cert = yield* fileWith(pkcs12({ certificates: [client.cert, untrusted.cert], key: client.key }))
      const outcomes = yield* inNewProcess([...flags], { [variable]: yield* fileWith(ca) }, [
        [url, {}],
        [url, { ca: untrusted.cert }],
        [url, { cert }],
        [other.url, { ca: untrusted.cert }],
        [other.url, { cert }],
        [other.url, {}],
        [other.url, { ca: untrusted.cert, defaultRoots: false }],
        [url, { ca: untrusted.cert, defaultRoots: false }]
      ])
      const unknown = "UNABLE_TO_VERIFY_LEAF_SIGNATURE"
      expect(outcomes).toEqual([200, 200, 200, 200, unknown, unknown, 200, expect.stringMatching(/^UNABLE_TO_/)])
    })
)

it.scopedLive("the options that the errors name for an old server do let the handshake go on", () =>
  Effect.gen(function* () {
    const { ca } = yield* certificates
    const [old, { port }] = [yield* oldTlsOrigin, yield* originWithoutSecureRenegotiation]
    const config = yield* fileWith(
      "nodejs_conf = init\n[init]\nssl_conf = ssl\n[ssl]\nsystem_default = tls\n[tls]\nOptions = UnsafeLegacyServerConnect\n"
    )
    const flags = [`--openssl-config=${config}`]
    const outcomes = yield* inNewProcess(flags, {}, [
      [old.url, { ca, minVersion: "TLSv1" }],
      [`https://127.0.0.1:${port}`, {}]
    ])
    // The second server hangs up after its greeting.
    expect(outcomes).toEqual([200, "ECONNRESET"])
  })
)
