import { createHash, createPublicKey } from "node:crypto"
import { Effect } from "effect"
import { generate } from "selfsigned"

export interface Identity {
  readonly cert: string
  readonly key: string
}

export interface Certificates {
  /** The authority behind all but `untrusted`. */
  readonly ca: string
  /** For localhost, secure.test, 127.0.0.1 and ::1. */
  readonly server: Identity
  readonly wrongHost: Identity
  readonly expired: Identity
  /** For the right names, from another authority. */
  readonly untrusted: Identity
  readonly client: Identity
  /** An intermediate authority under `ca`. */
  readonly issuingCa: string
  /** For the right names, from `issuingCa`, and without that in its chain. */
  readonly issued: Identity
}

type Options = NonNullable<Parameters<typeof generate>[1]>

const DAY = 86_400_000

const issue = async (name: string, options: Options): Promise<Identity> => {
  const base = { keyType: "ec", algorithm: "sha256", notBeforeDate: new Date(Date.now() - 2 * DAY) } as const
  const made = await generate([{ name: "commonName", value: name }], { ...base, ...options })
  return { cert: made.cert, key: made.private }
}

const authority = (name: string, options: Options = {}): Promise<Identity> =>
  issue(name, { extensions: [{ name: "basicConstraints", cA: true, critical: true }], ...options })

const leaf = (ca: Identity, hosts: ReadonlyArray<string>, options: Options = {}): Promise<Identity> => {
  const altNames = hosts.map((host) =>
    /^[\d.:]+$/.test(host) ? { type: 7 as const, ip: host } : { type: 2 as const, value: host }
  )
  return issue(hosts[0] ?? "", { ca, extensions: [{ name: "subjectAltName", altNames }], ...options })
}

const makeAll = async (): Promise<Certificates> => {
  const ca = await authority("Test CA")
  const issuingCa = await authority("Issuing CA", { ca })
  const hosts = ["localhost", "secure.test", "127.0.0.1", "::1"]
  return {
    ca: ca.cert,
    server: await leaf(ca, hosts),
    wrongHost: await leaf(ca, ["other.test"]),
    expired: await leaf(ca, hosts, { notAfterDate: new Date(Date.now() - DAY) }),
    untrusted: await leaf(await authority("Other CA"), hosts),
    client: await leaf(ca, ["client.test"]),
    issuingCa: issuingCa.cert,
    issued: await leaf(issuingCa, hosts)
  }
}

/** A certificate for 127.0.0.1 that names this issuer, and is signed with some other key. */
export const forgedUnder = (issuer: string): Effect.Effect<Identity> =>
  Effect.promise(async () => leaf({ cert: issuer, key: (await authority("Forger")).key }, ["127.0.0.1"]))

/** Worked out from the private key, and not from the certificate as the library does. */
export const pinOf = ({ key }: Identity): string =>
  `sha256/${createHash("sha256")
    .update(createPublicKey(key).export({ type: "spki", format: "der" }))
    .digest("base64")}`

let made: Promise<Certificates> | undefined

/** Made afresh for each run, so that no key is kept in the repository and none expires there. */
export const certificates: Effect.Effect<Certificates> = Effect.promise(() => (made ??= makeAll()))
