import * as Effect from "effect/Effect"
import { FileSystem, type PlatformError } from "../effect/fileSystem.js"

/** Writes beside the file and renames, so that a crash never leaves half of it. */
export const replaceFile = (
  path: string,
  content: Uint8Array,
  mode = 0o666
): Effect.Effect<void, PlatformError, FileSystem> =>
  Effect.flatMap(FileSystem, (fs) => {
    const draft = `${path}.${crypto.randomUUID().slice(0, 8)}.tmp`
    return fs.open(draft, { flag: "wx", mode }).pipe(
      Effect.flatMap((file) => Effect.andThen(file.writeAll(content), file.sync)),
      Effect.scoped,
      Effect.andThen(fs.rename(draft, path)),
      Effect.onError(() => Effect.ignore(fs.remove(draft))),
      // A rename that is abandoned still happens, and could then overtake a later write.
      Effect.uninterruptible
    )
  })
