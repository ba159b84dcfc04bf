// Takes the certificates and the key out of a PKCS#12 file (RFC 7292). Node's `pfx` option is not used, because it also
// trusts every CA in the file to vouch for servers. The MAC is not checked: like a PEM file, this is the caller's own.
import { Buffer } from "node:buffer"
import { createDecipheriv, createHash, getCipherInfo, pbkdf2Sync } from "node:crypto"
import { childAt, childrenOf, type Element, integerOf, objectIdOf, octetsOf, readElement, TAG } from "./ber.js"

/** All in DER. A key is PKCS#8. */
export interface Pkcs12 {
  readonly certificates: Array<Buffer>
  readonly keys: Array<Buffer>
}

/** The file is encrypted in a way that is not in the table below. */
export class UnsupportedCipher extends Error {}

const RSA = "1.2.840.113549"
const ENCRYPTED_DATA = `${RSA}.1.7.6`
const PBES2 = `${RSA}.1.5.13`
const PBKDF2 = `${RSA}.1.5.12`
const BAG = { key: `${RSA}.1.12.10.1.1`, encryptedKey: `${RSA}.1.12.10.1.2`, certificate: `${RSA}.1.12.10.1.3` }

const ALGORITHMS: Readonly<Record<string, string>> = {
  [`${RSA}.2.7`]: "sha1",
  [`${RSA}.2.8`]: "sha224",
  [`${RSA}.2.9`]: "sha256",
  [`${RSA}.2.10`]: "sha384",
  [`${RSA}.2.11`]: "sha512",
  [`${RSA}.3.7`]: "des-ede3-cbc",
  "2.16.840.1.101.3.4.1.2": "aes-128-cbc",
  "2.16.840.1.101.3.4.1.22": "aes-192-cbc",
  "2.16.840.1.101.3.4.1.42": "aes-256-cbc",
  [`${RSA}.1.12.1.3`]: "des-ede3-cbc"
}

/** Well above what any program writes. A damaged count must not block the process for hours. */
const MAX_ITERATIONS = 5_000_000
const SHA1_BLOCK = 64

const typeOf = (element: Element): string => objectIdOf(childAt(element, 0))

const nameOf = (algorithm: Element): string => {
  const name = ALGORITHMS[typeOf(algorithm)]
  if (name === undefined) throw new UnsupportedCipher()
  return name
}

const saltAndIterations = (parameters: Element): [Buffer, number] => {
  const iterations = integerOf(childAt(parameters, 1))
  if (iterations > MAX_ITERATIONS) throw new UnsupportedCipher()
  return [octetsOf(childAt(parameters, 0)), iterations]
}

/** The format's own key derivation (appendix B.2), which Triple DES files use. Purpose 1 is the key, and 2 the IV. */
const deriveWithSha1 = (password: Buffer, parameters: Element, purpose: 1 | 2, length: number): Buffer => {
  const [salt, iterations] = saltAndIterations(parameters)
  const repeated = (bytes: Buffer): Buffer => Buffer.alloc(Math.ceil(bytes.length / SHA1_BLOCK) * SHA1_BLOCK, bytes)
  const input = Buffer.concat([repeated(salt), repeated(password)])
  let output = Buffer.alloc(0)
  while (output.length < length) {
    let digest: Buffer = Buffer.concat([Buffer.alloc(SHA1_BLOCK, purpose), input])
    for (let round = 0; round < iterations; round++) digest = createHash("sha1").update(digest).digest()
    output = Buffer.concat([output, digest])
    // Each block of the input, as a big-endian number, grows by the repeated digest and by one.
    const addend = repeated(digest)
    for (let at = input.length - 1, carry = 0; at >= 0; at--) {
      if (at % SHA1_BLOCK === SHA1_BLOCK - 1) carry = 1
      const sum = input.readUInt8(at) + addend.readUInt8(at % SHA1_BLOCK) + carry
      input[at] = sum & 0xff
      carry = sum >> 8
    }
  }
  return output.subarray(0, length)
}

const cipherParameters = (algorithm: Element, passphrase: string | undefined): [string, key: Buffer, iv: Buffer] => {
  const parameters = childAt(algorithm, 1)
  if (typeOf(algorithm) !== PBES2) {
    const cipher = nameOf(algorithm)
    const password = Buffer.from(passphrase === undefined ? "" : `${passphrase}\0`, "utf16le").swap16()
    return [cipher, deriveWithSha1(password, parameters, 1, 24), deriveWithSha1(password, parameters, 2, 8)]
  }
  // RFC 8018 appendix A.
  const [derivation, encryption] = [childAt(parameters, 0), childAt(parameters, 1)]
  if (typeOf(derivation) !== PBKDF2) throw new UnsupportedCipher()
  const hmac = childrenOf(childAt(derivation, 1)).find(({ tag }) => tag === TAG.sequence)
  const cipher = nameOf(encryption)
  const [salt, iterations] = saltAndIterations(childAt(derivation, 1))
  const length = getCipherInfo(cipher)?.keyLength ?? 0
  const key = pbkdf2Sync(passphrase ?? "", salt, iterations, length, hmac === undefined ? "sha1" : nameOf(hmac))
  return [cipher, key, octetsOf(childAt(encryption, 1))]
}

const decrypt = (algorithm: Element, encrypted: Element, passphrase: string | undefined): Element => {
  const decipher = createDecipheriv(...cipherParameters(algorithm, passphrase))
  const plain = Buffer.concat([decipher.update(octetsOf(encrypted)), decipher.final()])
  const element = readElement(plain)
  // One wrong passphrase in 256 gives valid padding.
  if (element.tag !== TAG.sequence || element.encoded.length !== plain.length) throw new Error("it did not decrypt")
  return element
}

const bagsOf = (contentInfo: Element, passphrase: string | undefined): Array<Element> => {
  const content = childAt(contentInfo, 1, 0)
  if (typeOf(contentInfo) !== ENCRYPTED_DATA) return childrenOf(readElement(octetsOf(content)))
  return childrenOf(decrypt(childAt(content, 1, 1), childAt(content, 1, 2), passphrase))
}

/** It starts with version 3, where a key has 0 or 1 and a certificate a SEQUENCE. */
export const isPkcs12 = (file: Element): boolean => file.content.subarray(0, 3).equals(Buffer.of(TAG.integer, 1, 3))

/** Throws if the passphrase is wrong or the file is damaged. To Triple DES, an empty passphrase differs from none. */
export const readPkcs12 = (file: Element, passphrase: string | undefined): Pkcs12 => {
  const found: Pkcs12 = { certificates: [], keys: [] }
  const contentInfos = childrenOf(readElement(octetsOf(childAt(file, 1, 1, 0))))
  for (const bag of contentInfos.flatMap((contentInfo) => bagsOf(contentInfo, passphrase))) {
    const [type, value] = [typeOf(bag), childAt(bag, 1, 0)]
    if (type === BAG.certificate) found.certificates.push(octetsOf(childAt(value, 1, 0)))
    if (type === BAG.key) found.keys.push(value.encoded)
    if (type === BAG.encryptedKey) found.keys.push(decrypt(childAt(value, 0), childAt(value, 1), passphrase).encoded)
  }
  return found
}
