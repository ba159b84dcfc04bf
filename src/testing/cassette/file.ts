// The stored form of a cassette: JSON that people can read, review and edit. Any change to it needs a new version.
import { isUtf8 } from "node:buffer"
import { basename, dirname, join } from "node:path"
import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import { replaceFile } from "../../model/replaceFile.js"
import { asBuffer, NO_BYTES, utf8 } from "../../protocol/bytes.js"
import { bytesToByteText, byteTextToBytes } from "../../protocol/text/byteText.js"
import { decodeText } from "../../protocol/text/charset.js"
import { messageOf } from "../../protocol/fault.js"
import { CassetteError } from "./error.js"

const FORMAT = "effect-requests/cassette"
const VERSION = 1

const HeaderLine = Schema.String.pipe(
  Schema.pattern(/^[^:]+:/, { message: () => `a header is written as "Name: value"` })
)

/** A body is text, or its lines with their endings, or else Base64. */
const message = {
  headers: Schema.Array(HeaderLine),
  text: Schema.optional(Schema.Union(Schema.String, Schema.Array(Schema.String))),
  base64: Schema.optional(Schema.Uint8ArrayFromBase64)
}

const hasOneBody = ({ text, base64 }: StoredBody): true | string =>
  text === undefined || base64 === undefined || "a body is either text or base64, not both"

const Recording = Schema.Struct({
  request: Schema.Struct({
    method: Schema.String.pipe(
      Schema.pattern(/^[\dA-Z!#$%&'*+.^_`|~-]+$/, { message: () => "a method is one word in capitals" })
    ),
    url: Schema.String.pipe(Schema.pattern(/^[a-z]+:\/\/\S+$/, { message: () => "a URL is absolute, with no spaces" })),
    ...message
  }).pipe(Schema.filter(hasOneBody)),
  response: Schema.Struct({
    protocol: Schema.Literal("http/1.0", "http/1.1", "h2", "ftp"),
    status: Schema.Int.pipe(Schema.between(0, 999)),
    statusText: Schema.String,
    ...message,
    /** The body broke off, or the caller stopped reading it. */
    incomplete: Schema.optional(Schema.Boolean),
    /** The size that an FTP server announced for an incomplete body. HTTP has a header for it. */
    announcedLength: Schema.optional(Schema.NonNegativeInt)
  }).pipe(Schema.filter(hasOneBody))
})

export type Recording = typeof Recording.Type

const Head = Schema.Struct({ format: Schema.Literal(FORMAT), version: Schema.Int.pipe(Schema.positive()) })
const File = Schema.Struct({ ...Head.fields, recordings: Schema.Array(Recording) })

export interface StoredBody {
  readonly text?: string | ReadonlyArray<string> | undefined
  readonly base64?: Uint8Array | undefined
}

export const storeBody = (bytes: Uint8Array): StoredBody => {
  if (bytes.length === 0) return {}
  if (!isUtf8(bytes) || bytes.includes(0)) return { base64: bytes }
  const text = asBuffer(bytes).toString()
  const lines = text.split(/(?<=\n)/)
  return { text: lines.length === 1 ? text : lines }
}

export const bytesOf = ({ text, base64 }: StoredBody): Uint8Array =>
  text === undefined ? (base64 ?? NO_BYTES) : utf8(typeof text === "string" ? text : text.join(""))

const describeIssue = (error: ParseResult.ParseError): string => {
  const [issue] = ParseResult.ArrayFormatter.formatErrorSync(error)
  return `at ${issue?.path.join(".") || "the top"}: ${issue?.message.slice(0, 200)}`
}

/** On one line, and with a line number in place of an offset. */
const describeSyntaxError = (text: string, cause: unknown): string =>
  messageOf(cause)
    .replace(/\s+/g, " ")
    .replace(/position (\d+).*/, (_, at: string) => `line ${text.slice(0, Number(at)).split("\n").length}`)

const firstLineNotUtf8 = (bytes: Uint8Array): number =>
  1 +
  bytesToByteText(bytes)
    .split("\n")
    .findIndex((line) => !isUtf8(byteTextToBytes(line)))

export const parseCassette = (
  path: string,
  bytes: Uint8Array
): Either.Either<ReadonlyArray<Recording>, CassetteError> =>
  Either.gen(function* () {
    const damaged = (why: string): CassetteError =>
      new CassetteError({
        path,
        reason: "Damaged",
        message: `${path} is not a usable cassette (${why}); mend it, or delete it and record again`
      })
    // UTF-16 is known by its mark. A legacy code page is not, and to guess one would change the bodies.
    const isUtf16 = /^(?:fffe|feff)$/.test(asBuffer(bytes).toString("hex", 0, 2))
    if (!isUtf16 && !isUtf8(bytes))
      return yield* Either.left(damaged(`it is not saved as UTF-8, at line ${firstLineNotUtf8(bytes)}`))
    const text = decodeText(bytes, "application/json")
    const json = yield* Either.try({
      try: () => JSON.parse(text) as unknown,
      catch: (cause) => damaged(`it is not JSON: ${describeSyntaxError(text, cause)}`)
    })
    const unfit = Either.mapLeft((error: ParseResult.ParseError) => damaged(describeIssue(error)))
    const { version } = yield* unfit(Schema.decodeUnknownEither(Head)(json))
    if (version > VERSION) {
      const message = `${path} is a version ${version} cassette, and this release reads version ${VERSION}; update effect-requests`
      return yield* Either.left(new CassetteError({ path, reason: "NewerVersion", message }))
    }
    // A misspelt key would otherwise replay as an empty body.
    return (yield* unfit(Schema.decodeUnknownEither(File, { onExcessProperty: "error" })(json))).recordings
  })

const printMessage = <A extends StoredBody>(message: A): object =>
  message.base64 === undefined ? message : { ...message, base64: asBuffer(message.base64).toString("base64") }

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
      onSuccess: (bytes) => parseCassette(path, bytes),
      onFailure: (error) =>
        error._tag === "SystemError" && error.reason === "NotFound"
          ? Effect.succeed(undefined)
          : Effect.fail(ioError(path, "read", error))
    }
  )

const write = (path: string, content: Uint8Array): Effect.Effect<void, PlatformError, FileSystem> =>
  Effect.flatMap(FileSystem, (fs) =>
    Effect.zipRight(fs.makeDirectory(dirname(path), { recursive: true }), replaceFile(path, content))
  )

/** Writes and removes a file beside it, with as long a name, so that what would fail after the run fails before it. */
export const checkWritable = (path: string): Effect.Effect<void, CassetteError, FileSystem> =>
  Effect.flatMap(FileSystem, (fs) => {
    const probe = join(dirname(path), `.${crypto.randomUUID().slice(0, 8)}`.padEnd(utf8(basename(path)).length, "_"))
    return Effect.zipRight(write(probe, utf8("\n")), fs.remove(probe))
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
  }).pipe(Effect.catchAll(() => Effect.as(Effect.logError(text), "logged as an error")))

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
    const checked = Schema.validateEither(File)({ format: FORMAT, version: VERSION, recordings })
    if (Either.isLeft(checked)) return yield* fail(`it could not be read again (${describeIssue(checked.left)})`)
    yield* Effect.catchAll(write(path, utf8(text)), (error) => fail(error.message, error))
  })
