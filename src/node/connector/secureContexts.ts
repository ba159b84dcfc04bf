// Turns TlsOptions into Node's secure contexts. Files are read for each new connection, so a renewed one takes effect.
import { createHash, X509Certificate } from "node:crypto"
import { readFile } from "node:fs/promises"
import tls from "node:tls"
import * as Redacted from "effect/Redacted"
import { reveal } from "../../model/secrets/secret.js"
import type { Pem, TlsOptions } from "../../model/settings/settings.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { decodeText } from "../../protocol/text/charset.js"
import { codeOf, Fault, messageOf } from "../../protocol/fault.js"

export interface Credentials {
  readonly context: tls.SecureContext
  /** Equal only for equal contents. */
  readonly id: string
}

const CERTIFICATE = /-----BEGIN ((?:TRUSTED |X509 )?CERTIFICATE)-----[^-]*-----END \1-----/g
const DER_SEQUENCE = [0x30, 0x82]

export const digestOf = (value: unknown): string => {
  const revealing = function (this: Record<string, unknown>, key: string, printed: unknown): unknown {
    const original = this[key]
    return Redacted.isRedacted(original) ? Redacted.value(original) : printed
  }
  return createHash("sha256")
    .update(JSON.stringify([value], revealing))
    .digest("base64")
}

const unusable = (name: string, why: string): Fault => new Fault("InvalidRequest", `tls.${name} ${why}`)

const bytesAsPem = (name: string, bytes: Uint8Array): string => {
  if (!DER_SEQUENCE.every((byte, at) => bytes[at] === byte)) return decodeText(bytes, "text/plain")
  try {
    return new X509Certificate(bytes).toString()
  } catch {
    throw unusable(name, "is binary and not a certificate; convert it to PEM")
  }
}

const readPath = async (name: string, path: string): Promise<Uint8Array> => {
  try {
    return await readFile(path)
  } catch (cause) {
    // What was taken for a path may be a mangled key.
    const shown = name === "key" || path.length > 200 || /[A-Za-z\d+/]{60}/.test(path) ? "" : ` ${path}`
    throw unusable(name, `is not PEM text, and the file${shown} cannot be read (${codeOf(cause)})`)
  }
}

/** OpenSSL skips a block that is indented or on one line, as one pasted into code, YAML or a variable is. */
const tidy = (text: string): string =>
  text
    .replace(/(?:\\r)?\\n/g, "\n")
    .replace(/(-----BEGIN [^-]+-----)([^-]*)(-----END [^-]+-----)/g, (_, begin: string, base64: string, end: string) =>
      ["", begin, ...(base64.replace(/\s/g, "").match(/.{1,64}/g) ?? []), end, ""].join("\n")
    )
    .split(/\r\n?|\n/)
    .map((line) => line.trim())
    .join("\n")

const loadPem = async (name: string, pem: Pem): Promise<string> => {
  const held: unknown = Redacted.isRedacted(pem) ? Redacted.value(pem) : pem
  const given = held instanceof Uint8Array ? bytesAsPem(name, held) : String(held)
  const isPath = !(held instanceof Uint8Array) && !given.includes("-----BEGIN")
  const text = isPath ? bytesAsPem(name, await readPath(name, given)) : given
  if (!text.includes("-----BEGIN")) throw unusable(name, "has no PEM block (-----BEGIN …) in it")
  return tidy(text)
}

/** Node passes over a CA that it cannot parse, which would surface only as a puzzling handshake failure. */
const loadAuthorities = async (pem: Pem): Promise<Array<string>> => {
  const text = await loadPem("ca", pem)
  const certificates = text.match(CERTIFICATE)
  if (certificates === null) throw unusable("ca", "has no whole certificate in it")
  if (/-----BEGIN [\w ]*CERTIFICATE-/.test(text.replace(CERTIFICATE, ""))) {
    throw unusable("ca", "has a certificate that is cut short or damaged")
  }
  try {
    return certificates.map((certificate) => new X509Certificate(certificate).toString())
  } catch (cause) {
    throw unusable("ca", `has a certificate that cannot be read: ${messageOf(cause)}`)
  }
}

const defaultRoots = async (): Promise<ReadonlyArray<string>> => {
  // Node 22.15 and later.
  const { getCACertificates } = tls as { getCACertificates?: (type: "default") => Array<string> }
  if (getCACertificates !== undefined) return getCACertificates("default")
  const extra = process.env.NODE_EXTRA_CA_CERTS
  return [...tls.rootCertificates, ...(extra ? await loadAuthorities(extra).catch(() => []) : [])]
}

export class SecureContexts {
  private readonly byContent = new BoundedMap<string, tls.SecureContext>(32)

  /** Rejects with a Fault that names the option. */
  async load(options: TlsOptions): Promise<Credentials> {
    const authorities = (await Promise.all([options.ca ?? []].flat().map(loadAuthorities))).flat()
    if (options.key !== undefined && options.cert === undefined) throw unusable("key", "needs tls.cert too")
    const cert = options.cert === undefined ? undefined : await loadPem("cert", options.cert)
    const key = options.key === undefined ? cert : await loadPem("key", options.key)
    if (key !== undefined && !key.includes("PRIVATE KEY-----")) {
      throw options.key === undefined
        ? unusable("cert", "has no private key in it; give that as tls.key")
        : unusable("key", "has no private key in it")
    }
    const passphrase = options.passphrase === undefined ? undefined : reveal(options.passphrase)
    const id = digestOf([authorities, cert, key, passphrase])
    const roots = authorities.length === 0 || this.byContent.has(id) ? [] : await defaultRoots()
    try {
      const ca = authorities.length === 0 ? undefined : [...roots, ...authorities]
      const context = this.byContent.get(id) ?? tls.createSecureContext({ ca, cert, key, passphrase })
      this.byContent.set(id, context)
      return { context, id }
    } catch (cause) {
      throw unusable(
        "cert",
        `and tls.key cannot be used (${messageOf(cause)}); check that they match, and the passphrase`
      )
    }
  }
}
