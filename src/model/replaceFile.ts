import * as Effect from "effect/Effect"
import { FileSystem, type PlatformError } from "../effect/fileSystem.js"
import { catchError } from "../effect/runtime.js"
import { dirname, isAbsolute, separator } from "../protocol/runtime/paths.js"
import { randomHex } from "../protocol/runtime/random.js"

/** As many as Linux follows. */
const MAX_LINKS = 40

/** The path behind any symbolic links. Unlike `realPath`, it also follows a link to a file that does not exist yet. */
export const followLinks = (fs: FileSystem, path: string): Effect.Effect<string, PlatformError> =>
  Effect.gen(function* () {
    let current = path
    for (let count = 0; count < MAX_LINKS; count++) {
      // It fails for whatever is no link. Any other fault of the path shows when the file is written.
      const link = yield* catchError(fs.readLink(current), () => Effect.succeed(undefined))
      if (link === undefined) return current
      current = isAbsolute(link) ? link : `${yield* fs.realPath(dirname(current))}${separator()}${link}`
    }
    // The system has its own error for a loop.
    return yield* fs.realPath(path)
  })

/** Writes beside the file and renames, so that a crash never leaves half of it. A symbolic link stays one. */
export const replaceFile = (
  path: string,
  content: Uint8Array,
  mode = 0o666
): Effect.Effect<void, PlatformError, FileSystem> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const target = yield* followLinks(fs, path)
    const draft = `${target}.${randomHex(8)}.tmp`
    yield* fs.open(draft, { flag: "wx", mode }).pipe(
      Effect.flatMap((file) => Effect.andThen(file.writeAll(content), file.sync)),
      Effect.scoped,
      Effect.andThen(fs.rename(draft, target)),
      Effect.onError(() => Effect.ignore(fs.remove(draft)))
    )
    // A rename that is abandoned still happens, and could then overtake a later write.
  }).pipe(Effect.uninterruptible)
