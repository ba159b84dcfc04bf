// The twin of hashLibrary.cjs in a bundle for the browser, where a static import is shaken out better than `require`.
import { md5, sha1 } from "@noble/hashes/legacy.js"
import { sha256, sha384, sha512, sha512_256 } from "@noble/hashes/sha2.js"
import type { Algorithm, Hash } from "./hash.js"

export const loadHashes = (): Record<Algorithm, { create(): Hash }> => ({
  md5,
  sha1,
  sha256,
  sha384,
  sha512,
  "sha512-256": sha512_256
})
