// Turns TlsOptions into Node's secure contexts. Files are read for each new connection, so that a renewed one takes
// effect, but each content is parsed only once.
import { Buffer } from "node:buffer"
import { createHash } from "node:crypto"
import { readFile } from "node:fs/promises"
import tls from "node:tls"
import * as Redacted from "effect/Redacted"
import { reveal } from "../../model/secrets/secret.js"
import { asksForOldTls } from "../../model/settings/networkKinds.js"
import type { Pem, TlsOptions } from "../../model/settings/settings.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { codeOf, Fault, messageOf } from "../../protocol/fault.js"

export interface Credentials {
  readonly context: tls.SecureContext
  /** Equal only for equal contents. */
  readonly id: string
}

interface Files {
  readonly ca: ReadonlyArray<Uint8Array>
  readonly cert: Uint8Array | undefined
  readonly key: Uint8Array | undefined
  readonly passphrase: string | undefined
}

type Limits = Pick<tls.SecureContextOptions, "minVersion" | "maxVersion" | "ciphers">

const sha256 = (content: string | Uint8Array): string => createHash("sha256").update(content).digest("base64")

/** A key for a value that may hold secrets and bytes. */
export const digestOf = (value: unknown): string => {
  const revealing = function (this: Record<string, unknown>, key: string, printed: unknown): unknown {
    const original = this[key]
    const held: unknown = Redacted.isRedacted(original) ? Redacted.value(original) : original
    if (held instanceof Uint8Array) return { sha256: sha256(held) }
    return held === original ? printed : held
  }
  return sha256(JSON.stringify([value], revealing))
}

const unusable = (name: string, why: string): Fault => new Fault("InvalidRequest", `tls.${name} ${why}`)

const readSource = async (name: string, source: Pem): Promise<Uint8Array> => {
  const given: unknown = Redacted.isRedacted(source) ? Redacted.value(source) : source
  // A copy, since the caller may change its bytes before they are parsed.
  if (given instanceof Uint8Array) return new Uint8Array(given)
  if (typeof given !== "string") throw unusable(name, "must be PEM text, the bytes of a file, or a path")
  if (given.includes("-----BEGIN")) return Buffer.from(given)
  if (/[\0-\x08]/.test(given))
    throw unusable(name, "is a binary file that was read as text; give its bytes or its path")
  try {
    return await readFile(given)
  } catch (cause) {
    // What was taken for a path may be a mangled key.
    const isBase64 = /[A-Za-z\d+/]{60}/.test(given)
    const shown = name === "key" || given.length > 200 || isBase64 ? "" : ` ${given}`
    const advice = isBase64 ? "; if it is Base64, decode it and give the bytes" : ""
    throw unusable(name, `is not PEM text, and the file${shown} cannot be read (${codeOf(cause)})${advice}`)
  }
}

const readFiles = async ({ ca, cert, key, passphrase }: TlsOptions): Promise<Files> => {
  if (key !== undefined && cert === undefined) throw unusable("key", "needs tls.cert too, which may be the same file")
  return {
    ca: await Promise.all([ca ?? []].flat().map((source) => readSource("ca", source))),
    cert: cert === undefined ? undefined : await readSource("cert", cert),
    key: key === undefined ? undefined : await readSource("key", key),
    passphrase: passphrase === undefined ? undefined : reveal(passphrase)
  }
}

const limitsOf = (options: TlsOptions): Limits => {
  const isOld = asksForOldTls(options)
  const { maxVersion, minVersion = isOld ? maxVersion : undefined } = options
  const { ciphers = isOld ? `${tls.DEFAULT_CIPHERS}:@SECLEVEL=0` : undefined } = options
  if (minVersion && maxVersion && minVersion > maxVersion) throw unusable("minVersion", "is above tls.maxVersion")
  return { ...(minVersion && { minVersion }), ...(maxVersion && { maxVersion }), ...(ciphers && { ciphers }) }
}

/** Older versions of Node leave NODE_EXTRA_CA_CERTS out of a context that has further CAs. */
const extraAuthorities = async (): Promise<ReadonlyArray<string | Uint8Array>> => {
  // Node 22.15 and later. These have the roots in every context, unless the program has replaced them.
  if ("getCACertificates" in tls) return []
  const path = process.env.NODE_EXTRA_CA_CERTS
  return path ? await Promise.all([readFile(path)]).catch(() => []) : []
}

const createContext = async (
  { ca, cert, key, passphrase }: Files,
  limits: Limits,
  defaultRoots: boolean
): Promise<tls.SecureContext> => {
  const { readAuthorities, readClientCertificate } = await import("../../protocol/tls/certificateFormats.js")
  const authorities = ca.map((file) => readAuthorities(file, passphrase))
  const identity = cert && readClientCertificate(cert, key, passphrase)
  const given = authorities.map(({ pem }) => pem)
  const added = given.length === 0 || !defaultRoots ? [] : [...(await extraAuthorities()), ...given]
  // As in curl, a chain may end at any trusted certificate. The flag also changes error codes, so it is set only if needed.
  const allowPartialTrustChain = authorities.some(({ areAllRoots }) => !areAllRoots)
  try {
    const context = tls.createSecureContext({
      ...identity,
      ...limits,
      ...(!defaultRoots && { ca: given }),
      allowPartialTrustChain
    })
    // The `ca` option would replace the default roots, and those of --use-openssl-ca cannot be listed to be given again.
    for (const pem of added) (context.context as { addCACert(pem: string | Uint8Array): void }).addCACert(pem)
    return context
  } catch (cause) {
    const isCiphers =
      limits.ciphers !== undefined && /cipher|INVALID_COMMAND/i.test(`${codeOf(cause)} ${messageOf(cause)}`)
    throw unusable(isCiphers ? "ciphers" : cert === undefined ? "ca" : "cert", `cannot be used: ${messageOf(cause)}`)
  }
}

/** For the whole process, because a transport may be built for each request, and a connector is for each mail. */
const byContent = new BoundedMap<string, Promise<tls.SecureContext>>(128)

export class SecureContexts {
  private defaultContext: tls.SecureContext | undefined

  /** Rejects with a Fault that names the option. */
  async load(options: TlsOptions): Promise<Credentials> {
    const files = await readFiles(options)
    const limits = limitsOf(options)
    const { defaultRoots = true } = options
    if (!defaultRoots && files.ca.length === 0)
      throw unusable("defaultRoots", "is false, so tls.ca must say what to trust")
    if (files.ca.length === 0 && files.cert === undefined && Object.keys(limits).length === 0) {
      return { context: (this.defaultContext ??= tls.createSecureContext()), id: "" }
    }
    const id = digestOf([files, limits, defaultRoots])
    const context = byContent.get(id) ?? createContext(files, limits, defaultRoots)
    byContent.set(id, context)
    return { context: await context, id }
  }
}
