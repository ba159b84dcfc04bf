import * as Effect from "effect/Effect"
import { FileSystem, type PlatformError } from "../../effect/fileSystem.js"
import { replaceFile } from "../../model/replaceFile.js"
import { collectBytes } from "../../model/streams.js"
import {
  type BadLine,
  type CookieFile,
  formatCookieFile,
  MAX_INVALID_LINES,
  parseCookieFile
} from "../../protocol/cookies/netscapeFormat.js"
import { CookieError } from "./error.js"
import { type CookieJarValue, withStore } from "./jarValue.js"

type FileEffect<A> = Effect.Effect<A, CookieError | PlatformError, FileSystem>

/** More than a full jar of the largest cookies. */
const MAX_FILE_MIB = 64
const MAX_FILE_LENGTH = MAX_FILE_MIB * 1024 * 1024
const MAX_LOGGED_LINES = 100
const OWNER_ONLY = 0o600

const readCookieFile = (path: string, now: number): FileEffect<CookieFile> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const bytes = yield* collectBytes(fs.stream(path), MAX_FILE_LENGTH)
    if (bytes.length > MAX_FILE_LENGTH) {
      return yield* new CookieError({
        path,
        message: `${path} is over ${MAX_FILE_MIB} MiB, too large for a cookie file`
      })
    }
    const parsed = parseCookieFile(bytes, now)
    if ("cookies" in parsed) return parsed
    return yield* new CookieError({
      path,
      line: parsed.line,
      message: `${path}, line ${parsed.line}: ${parsed.reason}`
    })
  })

const logSkipped = (path: string, skipped: ReadonlyArray<BadLine>): Effect.Effect<void> => {
  const logged = skipped.slice(0, MAX_LOGGED_LINES)
  const warnings = logged.map(({ line, reason }) => `${path}, line ${line} was skipped: ${reason}`)
  if (skipped.length > logged.length)
    warnings.push(`${path}: ${skipped.length - logged.length} more lines were skipped`)
  return Effect.forEach(warnings, (warning) => Effect.logWarning(warning), { discard: true })
}

/** Gives the lines that were skipped. */
export const loadJar = (jar: CookieJarValue, path: string): FileEffect<ReadonlyArray<BadLine>> =>
  withStore(jar, (store, now) =>
    Effect.flatMap(readCookieFile(path, now), ({ cookies, invalid }) => {
      const skipped = invalid.map(({ line, reason }) => ({ line, reason }))
      for (const { text } of invalid) jar.invalidLines.add(text)
      for (const { line, cookie } of cookies) {
        const reason = store.restore(cookie, now)
        if (reason !== undefined) skipped.push({ line, reason })
      }
      skipped.sort((a, b) => a.line - b.line)
      return Effect.as(logSkipped(path, skipped), skipped)
    })
  )

/** The file to replace, behind any link. What we could not have loaded is somebody's data, and is never replaced. */
const existingFile = (path: string, now: number): FileEffect<{ realPath: string; invalidLines: Array<string> }> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    if (!(yield* fs.exists(path))) return { realPath: path, invalidLines: [] }
    if ((yield* fs.stat(path)).type !== "File") {
      return yield* new CookieError({ path, message: `${path} is not a regular file; save to another path` })
    }
    const { invalid } = yield* Effect.catchTag(readCookieFile(path, now), "CookieError", ({ message, line }) =>
      Effect.fail(new CookieError({ path, line, message: `${message}. It was not replaced; fix it or remove it` }))
    )
    return { realPath: yield* fs.realPath(path), invalidLines: invalid.map(({ text }) => text) }
  })

/** A reader sees the old file or the new one, whole. */
export const saveJar = (jar: CookieJarValue, path: string): FileEffect<void> =>
  jar.saving.withPermits(1)(
    withStore(jar, (store, now) => {
      const cookies = store.allWithOverflow(now)
      return Effect.flatMap(existingFile(path, now), ({ realPath, invalidLines }): FileEffect<void> => {
        const copied = [...new Set([...invalidLines, ...jar.invalidLines])]
        const content = formatCookieFile(cookies, copied)
        if (content.length <= MAX_FILE_LENGTH && copied.length <= MAX_INVALID_LINES) {
          return replaceFile(realPath, content, OWNER_ONLY)
        }
        const message = `${path} was not written: with the lines that were skipped, it would be too large to load`
        return Effect.fail(new CookieError({ path, message }))
      })
    })
  )
