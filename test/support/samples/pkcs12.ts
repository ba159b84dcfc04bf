// Writes PKCS#12 files (RFC 7292) with PBES2 and no MAC, so that tests need no openssl. The interop tests use real ones.
import { createCipheriv, createPrivateKey, pbkdf2Sync, X509Certificate } from "node:crypto"

interface Contents {
  readonly certificates: ReadonlyArray<string>
  readonly key?: string
  readonly passphrase?: string
  /** Leaves lengths open and splits strings, as Firefox and Bouncy Castle do. */
  readonly isBer?: boolean
}

const definite = (tag: number, ...parts: Array<Uint8Array>): Buffer => {
  const { length } = Buffer.concat(parts)
  return Buffer.concat([Buffer.from(length < 128 ? [tag, length] : [tag, 0x82, length >> 8, length & 255]), ...parts])
}

const indefinite = (tag: number, ...parts: Array<Uint8Array>): Buffer =>
  Buffer.concat([Buffer.of(tag, 0x80), ...parts, Buffer.of(0, 0)])

const integer = (value: number) => definite(2, Buffer.of(value))
const oid = (hex: string) => definite(6, Buffer.from(hex, "hex"))
const rsaOid = (hex: string) => oid(`2a864886f70d${hex}`)

export const pkcs12 = ({ certificates, key, passphrase = "", isBer = false }: Contents): Buffer => {
  const constructed = isBer ? indefinite : definite
  const sequence = (...parts: Array<Uint8Array>) => constructed(0x30, ...parts)
  const typed = (type: string, value: Uint8Array) => sequence(rsaOid(type), constructed(0xa0, value))
  const octets = (bytes: Uint8Array, tag = 4) =>
    isBer
      ? indefinite(tag | 0x20, definite(4, bytes.subarray(0, 9)), definite(4, bytes.subarray(9)))
      : definite(tag, bytes)

  const [salt, iv, rounds] = [Buffer.alloc(8, 1), Buffer.alloc(16, 2), 100]
  const pbkdf2 = sequence(rsaOid("01050c"), sequence(definite(4, salt), integer(rounds), sequence(rsaOid("0209"))))
  const pbes2 = sequence(rsaOid("01050d"), sequence(pbkdf2, sequence(oid("60864801650304012a"), definite(4, iv))))
  const encrypt = (plain: Uint8Array) => {
    const cipher = createCipheriv("aes-256-cbc", pbkdf2Sync(passphrase, salt, rounds, 32, "sha256"), iv)
    return Buffer.concat([cipher.update(plain), cipher.final()])
  }

  const certBags = certificates.map((pem) =>
    typed("010c0a0103", typed("01091601", octets(new X509Certificate(pem).raw)))
  )
  const keys = key === undefined ? [] : [createPrivateKey(key).export({ type: "pkcs8", format: "der" })]
  const keyBags = keys.map((der) => typed("010c0a0102", sequence(pbes2, octets(encrypt(der)))))
  const encrypted = sequence(rsaOid("010701"), pbes2, octets(encrypt(sequence(...certBags)), 0x80))
  const safes = [typed("010706", sequence(integer(0), encrypted)), typed("010701", octets(sequence(...keyBags)))]
  return sequence(integer(3), typed("010701", octets(sequence(...safes))))
}
