import * as Effect from "effect/Effect"
import { type File, type FileSystem, hasReason, type PlatformError } from "../../../effect/fileSystem.js"
import { followLinks } from "../../../model/replaceFile.js"
import { utf8Length } from "../../../protocol/bytes.js"
import { hexDigest } from "../../../protocol/runtime/hash.js"
import { basename, dirname, join } from "../../../protocol/runtime/paths.js"

/** The file that a download makes, and those that it keeps beside it meanwhile. */
export interface Destination {
  readonly target: string
  readonly partial: string
  readonly state: string
  readonly lock: string
}

/** Leaves room for the suffixes within the usual limit of 255 bytes. */
const MAX_STEM_LENGTH = 230

export const unlessMissing = <A>(
  effect: Effect.Effect<A, PlatformError>
): Effect.Effect<A | undefined, PlatformError> =>
  Effect.catchIf(
    effect,
    (error) => hasReason(error, "NotFound"),
    () => Effect.succeed(undefined)
  )

export const infoOf = (fs: FileSystem, path: string): Effect.Effect<File.Info | undefined, PlatformError> =>
  unlessMissing(fs.stat(path))

/** Links are followed, so that the file behind one is replaced, and so that each file has one lock. */
export const destinationOf = (fs: FileSystem, path: string): Effect.Effect<Destination, PlatformError> =>
  Effect.gen(function* () {
    const linked = yield* followLinks(fs, path)
    const target = join(yield* fs.realPath(dirname(linked)), basename(linked))
    const name = basename(target)
    const stem = utf8Length(name) <= MAX_STEM_LENGTH ? name : hexDigest("sha256", name)
    const partial = join(dirname(target), `${stem}.part`)
    return { target, partial, state: `${partial}.json`, lock: `${partial}.lock` }
  })
