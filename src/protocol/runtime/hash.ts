import { toHex, utf8 } from "../bytes.js"
import { loadHashes } from "./hashLibrary.cjs"
import { builtin } from "./node.js"

export type Algorithm = "md5" | "sha1" | "sha256" | "sha384" | "sha512" | "sha512-256"

export interface Hash {
  update(bytes: Uint8Array): Hash
  digest(): Uint8Array
}

/** Web Crypto has no MD5, cannot hash a stream, and is asynchronous. */
export const portableHash = (algorithm: Algorithm): Hash => loadHashes()[algorithm].create()

/** Throws if this build of Node forbids the algorithm. */
export const createHash = (algorithm: Algorithm): Hash =>
  builtin("crypto")?.createHash(algorithm) ?? portableHash(algorithm)

/** Text is hashed as UTF-8. */
export const hexDigest = (algorithm: Algorithm, content: Uint8Array | string): string =>
  builtin("crypto")?.createHash(algorithm).update(content).digest("hex") ??
  toHex(
    portableHash(algorithm)
      .update(typeof content === "string" ? utf8(content) : content)
      .digest()
  )
