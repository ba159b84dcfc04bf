import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type FileSystem, type PlatformError, streamFile } from "../../../effect/fileSystem.js"
import { Fault } from "../../../protocol/fault.js"
import { requireBuiltin } from "../../../protocol/runtime/node.js"

/** The digest that a downloaded file must have. */
export interface DownloadChecksum {
  readonly algorithm: "md5" | "sha1" | "sha256" | "sha384" | "sha512"
  /** In hexadecimal, of either case. */
  readonly hex: string
}

const HEX_LENGTHS = { md5: 32, sha1: 40, sha256: 64, sha384: 96, sha512: 128 }

/** Throws a Fault, so that a mistyped checksum is found before the download and not after it. */
export const checkChecksum = ({ algorithm, hex }: DownloadChecksum): DownloadChecksum => {
  if (!Object.hasOwn(HEX_LENGTHS, algorithm)) {
    throw new Fault("InvalidRequest", `checksum.algorithm must be one of ${Object.keys(HEX_LENGTHS).join(", ")}`)
  }
  const digits = String(hex).trim().toLowerCase()
  const length = HEX_LENGTHS[algorithm]
  if (digits.length === length && /^[\da-f]+$/.test(digits)) return { algorithm, hex: digits }
  throw new Fault("InvalidRequest", `checksum.hex must be ${length} hexadecimal digits for ${algorithm}`)
}

export const digestOfFile = (
  fs: FileSystem,
  path: string,
  algorithm: DownloadChecksum["algorithm"]
): Effect.Effect<string, PlatformError> =>
  Effect.suspend(() => {
    const hash = requireBuiltin("crypto", "download").createHash(algorithm)
    const read = Stream.runForEach(streamFile(fs, path, 1024 * 1024), (chunk) => Effect.sync(() => hash.update(chunk)))
    return Effect.map(read, () => hash.digest("hex"))
  })
