import { utf8 } from "../bytes.js"
import { builtin } from "./node.js"
import { PORTABLE_HASHES } from "./portableHashes.js"

export type Algorithm = keyof typeof PORTABLE_HASHES

/** Text is hashed as UTF-8. Throws if this build of Node forbids the algorithm. */
export const hexDigest = (algorithm: Algorithm, content: Uint8Array | string): string =>
  builtin("crypto")?.createHash(algorithm).update(content).digest("hex") ??
  PORTABLE_HASHES[algorithm](typeof content === "string" ? utf8(content) : content)
