// Reads and writes cassette files.
import * as Effect from "effect/Effect"
import { FileSystem, hasReason, type PlatformError } from "../../effect/fileSystem.js"
import { catchError } from "../../effect/runtime.js"
import { replaceFile } from "../../model/replaceFile.js"
import { isUtf8, NO_BYTES, toBase64, toHex, utf8, utf8Text } from "../../protocol/bytes.js"
import { basename, dirname, join } from "../../protocol/runtime/paths.js"
import { randomHex } from "../../protocol/runtime/random.js"
import { bytesToByteString, byteStringToBytes } from "../../protocol/text/byteString.js"
import { decodeText } from "../../protocol/text/charset.js"
import { messageOf } from "../../protocol/fault.js"
import { CassetteError } from "./error.js"
import {
  describeMisfit,
  flawIn,
  FORMAT,
  type Recording,
  recordingsOf,
  type StoredBody,
  VERSION,
  versionOf
} from "./format.js"

export const storeBody = (bytes: Uint8Array): StoredBody => {
  if (bytes.length === 0) return {}
  if (!isUtf8(bytes) || bytes.includes(0)) return { base64: bytes }
  const text = utf8Text(bytes)
  const lines = text.split(/(?<=\n)/)
  return { text: lines.length === 1 ? text : lines }
}

export const bytesOf = ({ text, base64 }: StoredBody): Uint8Array =>
  text === undefined ? (base64 ?? NO_BYTES) : utf8(typeof text === "string" ? text : text.join(""))

/** On one line, and with a line number in place of an offset. */
const describeSyntaxError = (text: string, cause: unknown): string =>
  messageOf(cause)
    .replace(/\s+/g, " ")
    .replace(/position (\d+).*/, (_, at: string) => `line ${text.slice(0, Number(at)).split("\n").length}`)

const firstLineNotUtf8 = (bytes: Uint8Array): number =>
  1 +
  bytesToByteString(bytes)
    .split("\n")
    .findIndex((line) => !isUtf8(byteStringToBytes(line)))

export const parseCassette = (path: string, bytes: Uint8Array): ReadonlyArray<Recording> | CassetteError => {
  const damaged = (why: string): CassetteError =>
    new CassetteError({
      path,
      reason: "Damaged",
      message: `${path} is not a usable cassette (${why}); mend it, or delete it and record again`
    })
  // UTF-16 is known by its mark. A legacy code page is not, and to guess one would change the bodies.
  const isUtf16 = /^(?:fffe|feff)$/.test(toHex(bytes.subarray(0, 2)))
  if (!isUtf16 && !isUtf8(bytes)) return damaged(`it is not saved as UTF-8, at line ${firstLineNotUtf8(bytes)}`)
  const text = decodeText(bytes, "application/json")
  try {
    const json: unknown = JSON.parse(text)
    const version = versionOf(json)
    if (version <= VERSION) return recordingsOf(json)
    const message = `${path} is a version ${version} cassette, and this release reads version ${VERSION}; update effect-requests`
    return new CassetteError({ path, reason: "NewerVersion", message })
  } catch (cause) {
    return damaged(describeMisfit(cause) ?? `it is not JSON: ${describeSyntaxError(text, cause)}`)
  }
}

const printMessage = <A extends StoredBody>(message: A): object =>
  message.base64 === undefined ? message : { ...message, base64: toBase64(message.base64) }

export const printCassette = (recordings: ReadonlyArray<Recording>): string => {
  const printed = recordings.map(({ request, response }) => ({
    request: printMessage(request),
    response: printMessage(response)
  }))
  return `${JSON.stringify({ format: FORMAT, version: VERSION, recordings: printed }, undefined, 2)}\n`
}

export const ioError = (path: string, verb: string, cause: unknown): CassetteError =>
  new CassetteError({
    path,
    reason: "Io",
    message: `the cassette ${path} cannot be ${verb}: ${messageOf(cause)}`,
    cause
  })

/** Undefined if there is no such file. */
export const readCassette = (
  path: string
): Effect.Effect<ReadonlyArray<Recording> | undefined, CassetteError, FileSystem> =>
  Effect.matchEffect(
    Effect.flatMap(FileSystem, (fs) => fs.readFile(path)),
    {
      onSuccess: (bytes) => {
        const parsed = parseCassette(path, bytes)
        return parsed instanceof CassetteError ? Effect.fail(parsed) : Effect.succeed(parsed)
      },
      onFailure: (error) =>
        hasReason(error, "NotFound") ? Effect.succeed(undefined) : Effect.fail(ioError(path, "read", error))
    }
  )

const write = (path: string, content: Uint8Array): Effect.Effect<void, PlatformError, FileSystem> =>
  Effect.flatMap(FileSystem, (fs) =>
    Effect.andThen(fs.makeDirectory(dirname(path), { recursive: true }), replaceFile(path, content))
  )

/** Writes and removes a file beside it, with as long a name, so that what would fail after the run fails before it. */
export const checkWritable = (path: string): Effect.Effect<void, CassetteError, FileSystem> =>
  Effect.flatMap(FileSystem, (fs) => {
    const probe = join(dirname(path), `.${randomHex(8)}`.padEnd(utf8(basename(path)).length, "_"))
    return Effect.andThen(write(probe, utf8("\n")), fs.remove(probe))
  }).pipe(
    Effect.mapError((error) => ioError(path, "written", error)),
    Effect.uninterruptible
  )

/** Keeps the text somewhere else, and says where. */
const rescue = (path: string, text: string): Effect.Effect<string, never, FileSystem> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const copy = join(yield* fs.makeTempDirectory({ prefix: "effect-requests-" }), basename(path))
    yield* fs.writeFileString(copy, text)
    return `saved as ${copy}`
  }).pipe(catchError(() => Effect.as(Effect.logError(text), "logged as an error")))

/** If it fails, the old file stays and the recordings are kept elsewhere: the run may be costly to repeat. */
export const writeCassette = (
  path: string,
  recordings: ReadonlyArray<Recording>
): Effect.Effect<void, CassetteError, FileSystem> =>
  Effect.gen(function* () {
    const text = yield* Effect.try({
      try: () => printCassette(recordings),
      catch: (cause) => ioError(path, "written", cause)
    })
    const fail = (why: string, cause?: unknown): Effect.Effect<never, CassetteError, FileSystem> =>
      Effect.flatMap(rescue(path, text), (where) => {
        const message = `the cassette ${path} cannot be written: ${why}. Its recordings were ${where}`
        return Effect.fail(new CassetteError({ path, reason: "Io", message, cause }))
      })
    const flaw = flawIn(recordings)
    if (flaw !== undefined) return yield* fail(`it could not be read again (${flaw})`)
    yield* catchError(write(path, utf8(text)), (error) => fail(error.message, error))
  })
