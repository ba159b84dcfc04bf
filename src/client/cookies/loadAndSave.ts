import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import { replaceFile } from "../../model/replaceFile.js"
import { collectBytes } from "../../model/streams.js"
import type { StoredCookie } from "../../protocol/cookies/storedCookie.js"
import { formatCookieFile, parseCookieFile } from "../../protocol/cookies/netscapeFormat.js"
import { CookieError } from "./error.js"

type FileEffect<A> = Effect.Effect<A, CookieError | PlatformError, FileSystem>

/** More than a full jar of the largest cookies. */
const MAX_FILE_MIB = 64
const MAX_FILE_LENGTH = MAX_FILE_MIB * 1024 * 1024
const OWNER_ONLY = 0o600

export const readCookieFile = (path: string): FileEffect<ReadonlyArray<StoredCookie>> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const bytes = yield* collectBytes(fs.stream(path), MAX_FILE_LENGTH)
    if (bytes.length > MAX_FILE_LENGTH) {
      return yield* new CookieError({
        path,
        message: `${path} is over ${MAX_FILE_MIB} MiB, too large for a cookie file`
      })
    }
    const parsed = parseCookieFile(bytes)
    if (Array.isArray(parsed)) return parsed
    return yield* new CookieError({ path, line: parsed.line, message: `${path}, line ${parsed.line}: ${parsed.flaw}` })
  })

/** The file to replace, behind any link. What we could not have loaded is somebody's data, and is never replaced. */
const replaceable = (path: string): FileEffect<string> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    if (!(yield* fs.exists(path))) return path
    if ((yield* fs.stat(path)).type !== "File") {
      return yield* new CookieError({ path, message: `${path} is not a regular file; save to another path` })
    }
    yield* Effect.catchTag(readCookieFile(path), "CookieError", ({ message, line }) =>
      Effect.fail(new CookieError({ path, line, message: `${message}. It was not replaced; mend it or remove it` }))
    )
    return yield* fs.realPath(path)
  })

/** A reader sees the old file or the new one, whole. */
export const writeCookieFile = (path: string, cookies: ReadonlyArray<StoredCookie>): FileEffect<void> =>
  Effect.flatMap(replaceable(path), (destination) => replaceFile(destination, formatCookieFile(cookies), OWNER_ONLY))
