// Reads certificates and keys from PEM, DER or PKCS#12, and gives them as PEM. The format is told from the content.
// Every Fault names the option, and none quotes the file.
import { Buffer } from "node:buffer"
import { createPrivateKey, type KeyObject, type PrivateKeyInput, X509Certificate } from "node:crypto"
import { Fault, messageOf } from "../fault.js"
import { decodeText } from "../text/charset.js"
import { childrenOf, type Element, readElement, TAG } from "./ber.js"
import { isPkcs12, readPkcs12, UnsupportedCipher } from "./pkcs12.js"

type Option = "ca" | "cert" | "key"

/** What a file holds, not yet parsed. */
interface Contents {
  readonly certificates: ReadonlyArray<string | Buffer>
  /** The ways in which its key may be encoded. Empty if it has none. */
  readonly keyEncodings: ReadonlyArray<PrivateKeyInput>
}

const CERTIFICATE = /-----BEGIN ((?:TRUSTED |X509 )?CERTIFICATE)-----[^-]*-----END \1-----/g

/** Matched against the start of a file, as Latin-1. */
const OTHER_BINARY_FORMATS: ReadonlyArray<readonly [RegExp, string]> = [
  [
    /^(?:\xfe\xed\xfe\xed|\xce{4})/,
    "a Java keystore; convert it with `keytool -importkeystore -srckeystore FILE -destkeystore new.p12 -deststoretype PKCS12`"
  ],
  [
    /^\x30[^]{1,5}\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02/,
    "PKCS#7 (.p7b); convert it with `openssl pkcs7 -print_certs -inform DER -in FILE`"
  ]
]

const OTHER_TEXT_FORMATS: ReadonlyArray<readonly [RegExp, string]> = [
  [/-----BEGIN (?:PKCS ?#?7|CMS)/, "PKCS#7 (.p7b); convert it with `openssl pkcs7 -print_certs -in FILE`"],
  [/-----BEGIN OPENSSH /, "an OpenSSH key; convert a copy with `ssh-keygen -p -m PKCS8 -f FILE`"],
  [/^PuTTY-User-Key-File/, "a PuTTY key; convert it with `puttygen FILE -O private-openssh -o key.pem`"],
  [/"kty"\s*:/, "a JSON Web Key; export it as PEM with createPrivateKey of node:crypto"],
  [/-----BEGIN (?:NEW )?CERTIFICATE REQUEST/, "a certificate request; give the certificate that was issued for it"],
  [/-----BEGIN (?:RSA )?PUBLIC KEY/, "a public key, which is neither a certificate nor a private key"],
  [/^\s*[A-Za-z\d+/]{60}[A-Za-z\d+/=\s]*$/, "Base64 with no -----BEGIN line; decode it, and give the bytes"]
]

const unusable = (option: Option, why: string): Fault => new Fault("InvalidRequest", `tls.${option} ${why}`)

const refuseIfAmong = (formats: typeof OTHER_TEXT_FORMATS, option: Option, text: string): void => {
  const format = formats.find(([pattern]) => pattern.test(text))
  if (format !== undefined) throw unusable(option, `is ${format[1]}`)
}

/** OpenSSL skips a block that is indented or on one line, as one pasted into code, YAML or a variable is. */
const normalizePem = (text: string): string =>
  text
    .replace(/(?:\\r)?\\n/g, "\n")
    .replace(/(-----BEGIN [^-]+-----)([^-]*)(-----END [^-]+-----)/g, (_, begin: string, base64: string, end: string) =>
      ["", begin, ...(base64.replace(/\s/g, "").match(/.{1,64}/g) ?? []), end, ""].join("\n")
    )
    .split(/\r\n?|\n/)
    .map((line) => line.trim())
    .join("\n")

const fromPem = (option: Option, text: string): Contents => {
  const pem = normalizePem(text)
  const certificates = pem.match(CERTIFICATE) ?? []
  const hasKey = /-----BEGIN (?!OPENSSH)[\w ]*PRIVATE KEY-----/.test(pem)
  if (option === "key" ? !hasKey : certificates.length === 0) refuseIfAmong(OTHER_TEXT_FORMATS, option, text)
  if (!pem.includes("-----BEGIN")) {
    throw unusable(option, "has no PEM block (-----BEGIN …) in it, and is neither DER nor PKCS#12")
  }
  const isCut = certificates.length > 0 && /-----BEGIN [\w ]*CERTIFICATE-/.test(pem.replace(CERTIFICATE, ""))
  if (isCut && option !== "key") throw unusable(option, "has a certificate that is cut short or damaged")
  // Deno reads a key only if nothing else is in the text, not even a blank line.
  const [block = pem] = /-----BEGIN [\w ]*PRIVATE KEY-----[^]*?-----END [\w ]*PRIVATE KEY-----/.exec(pem) ?? []
  return { certificates, keyEncodings: hasKey ? [{ key: pem }, { key: block }] : [] }
}

const fromPkcs12 = (option: Option, file: Element, passphrase: string | undefined): Contents => {
  // The passphrase may be meant for another of the files.
  for (const attempt of new Set([passphrase ?? "", "", undefined])) {
    try {
      const { certificates, keys } = readPkcs12(file, attempt)
      return { certificates, keyEncodings: keys.map((key) => ({ key, format: "der", type: "pkcs8" })) }
    } catch (cause) {
      if (!(cause instanceof UnsupportedCipher)) continue
      const advice = "convert it with `openssl pkcs12 -legacy -nodes -in FILE`"
      throw unusable(option, `is PKCS#12 with a cipher that is not supported, such as RC2; ${advice}`)
    }
  }
  const why = passphrase === undefined ? "needs tls.passphrase" : "tls.passphrase does not open"
  throw unusable(option, `is PKCS#12 that ${why}, or is damaged`)
}

const fromDer = (option: Option, bytes: Buffer, passphrase: string | undefined): Contents => {
  const certificates: Array<Buffer> = []
  const keyEncodings: Array<PrivateKeyInput> = []
  try {
    for (let rest = bytes; rest[0] === TAG.sequence;) {
      const element = readElement(rest)
      if (isPkcs12(element)) return fromPkcs12(option, element, passphrase)
      const { encoded } = element
      const parts = childrenOf(element)
      // A key starts with a version number or, if it is encrypted, has two parts.
      if (parts.length === 3 && parts[0]?.tag === TAG.sequence) certificates.push(encoded)
      else
        for (const type of ["pkcs8", "pkcs1", "sec1"] as const) keyEncodings.push({ key: encoded, format: "der", type })
      rest = rest.subarray(encoded.length)
    }
  } catch (cause) {
    throw cause instanceof Fault ? cause : unusable(option, "looks like DER or PKCS#12, but is cut short or damaged")
  }
  return { certificates, keyEncodings }
}

const contentsOf = (option: Option, file: Uint8Array, passphrase: string | undefined): Contents => {
  const bytes = Buffer.from(file)
  refuseIfAmong(OTHER_BINARY_FORMATS, option, bytes.toString("latin1", 0, 32))
  const text = decodeText(bytes, "text/plain")
  const isDer = bytes[0] === TAG.sequence && !text.includes("-----BEGIN")
  return isDer ? fromDer(option, bytes, passphrase) : fromPem(option, text)
}

/** Node passes over a certificate that it cannot parse, which would surface only as a puzzling handshake failure. */
const parseCertificates = (option: Option, { certificates }: Contents): Array<X509Certificate> => {
  if (certificates.length === 0) throw unusable(option, "has no whole certificate in it")
  try {
    return certificates.map((certificate) => new X509Certificate(certificate))
  } catch (cause) {
    throw unusable(option, `has a certificate that cannot be read: ${messageOf(cause)}`)
  }
}

const parseKey = (option: Option, { keyEncodings }: Contents, passphrase = ""): KeyObject => {
  if (keyEncodings.length === 0) {
    throw unusable(option, `has no private key in it${option === "cert" ? "; give that as tls.key" : ""}`)
  }
  for (const encoding of keyEncodings) {
    try {
      return createPrivateKey({ ...encoding, passphrase })
    } catch {
      continue
    }
  }
  throw unusable(option, "has a private key that cannot be read; if it is encrypted, check tls.passphrase")
}

const toPem = (certificates: ReadonlyArray<X509Certificate>): string =>
  certificates.map((certificate) => certificate.toString()).join("")

export const readAuthorities = (
  file: Uint8Array,
  passphrase: string | undefined
): { readonly pem: string; readonly areAllRoots: boolean } => {
  const certificates = parseCertificates("ca", contentsOf("ca", file, passphrase))
  return { pem: toPem(certificates), areAllRoots: certificates.every(({ subject, issuer }) => subject === issuer) }
}

/** The chain starts with the certificate that the key belongs to. Without `keyFile`, the key is in `certFile`. */
export const readClientCertificate = (
  certFile: Uint8Array,
  keyFile: Uint8Array | undefined,
  passphrase: string | undefined
): { readonly cert: string; readonly key: string } => {
  const contents = contentsOf("cert", certFile, passphrase)
  const chain = parseCertificates("cert", contents)
  const key =
    keyFile === undefined
      ? parseKey("cert", contents, passphrase)
      : parseKey("key", contentsOf("key", keyFile, passphrase), passphrase)
  const own = chain.find((certificate) => certificate.checkPrivateKey(key))
  if (own === undefined) throw unusable("cert", "has no certificate that matches the private key")
  return {
    cert: toPem([own, ...chain.filter((certificate) => certificate !== own)]),
    key: key.export({ type: "pkcs8", format: "pem" }).toString()
  }
}
