import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import { isIterable } from "effect/Predicate"
import type * as Stream from "effect/Stream"
import { FileSystem, type PlatformError, streamFile } from "../../effect/fileSystem.js"
import { isStream } from "../../effect/stream.js"
import { utf8 } from "../../protocol/bytes.js"
import { messageOf } from "../../protocol/fault.js"
import { type Body, type BodyParts, BodyValue, invalidBody, isBody, NO_BODY, partsOf } from "./bodyValue.js"
import { encodeJson } from "./json.js"
import { formDataParts, multipartBody, type Part } from "./multipart.js"
import { encodeParams, type Params } from "../params.js"
import type { Transport } from "../Transport.js"
import { type Binary, binaryParts, tagOf } from "./webBodies.js"

export type { Body, Part }

const BINARY = "application/octet-stream"

const NO_STREAM = "the body is no Effect Stream; give a ReadableStream, an async iterable or FormData to Body.from"

const bodyFrom = (parts: BodyParts): Body =>
  typeof parts.contentType === "string"
    ? new BodyValue(parts)
    : invalidBody(`the body's contentType must be a string such as "text/csv"`)

const wrongLength = (length: number | undefined): Body | undefined =>
  length === undefined || (Number.isSafeInteger(length) && length >= 0)
    ? undefined
    : invalidBody(`the body's length, ${length}, is not a count of bytes`)

/** No body. */
export const empty: Body = NO_BODY

/** Text, encoded as UTF-8. */
export const text = (value: string, contentType = "text/plain; charset=utf-8"): Body =>
  typeof value === "string"
    ? bodyFrom({ content: utf8(value), contentType })
    : invalidBody("the text is no string; give bytes, a Blob or FormData to Body.from")

/** Bytes. They are not copied, so leave them unchanged while the body is in use. */
export const bytes = (value: Uint8Array, contentType: string = BINARY): Body =>
  value instanceof Uint8Array
    ? bodyFrom({ content: value, contentType })
    : invalidBody("the bytes are no Uint8Array; give an ArrayBuffer, a Blob or FormData to Body.from")

/**
 * A value as JSON. A `Redacted` inside it is sent as its value and masked in print. What has no JSON form, such as an
 * Effect, a Promise, a Map or FormData, is refused at any depth. A Uint8Array or an Error is refused only as the whole
 * value.
 */
export const json = (value: unknown, contentType = "application/json"): Body => {
  try {
    const { text, secrets } = encodeJson(value)
    if (text === undefined) return invalidBody(`a value of type ${typeof value} cannot be sent as JSON`)
    return bodyFrom({ content: utf8(text), contentType, secrets })
  } catch (cause) {
    return invalidBody(`the value cannot be sent as JSON: ${messageOf(cause)}`)
  }
}

/** A urlencoded form. */
export const form = (params: Params): Body => {
  const { text, secrets, problem } = encodeParams(params)
  if (problem !== undefined && tagOf(params) === "FormData") {
    return invalidBody("a urlencoded form cannot hold a file; give the FormData to Body.from")
  }
  const content = utf8(text.replaceAll("%20", "+"))
  return new BodyValue({ content, contentType: "application/x-www-form-urlencoded", secrets, problem })
}

/** What is known about a stream. */
export interface StreamOptions {
  readonly contentType?: string | undefined
  /** Sent as Content-Length. A stream that gives more or fewer bytes fails the request. */
  readonly length?: number | undefined
  /** True if running the stream again gives the same bytes. Default false. */
  readonly replayable?: boolean | undefined
}

/** Any stream of bytes, such as `Client.stream` of another request. Its failure becomes a `BodySource` RequestError. */
export const stream = (source: Stream.Stream<Uint8Array, unknown, Transport>, options: StreamOptions = {}): Body => {
  if (typeof options !== "object" || options === null) {
    return invalidBody("the options of Body.stream must be an object such as { contentType, length }")
  }
  const { contentType = BINARY, length, replayable } = options
  if (!isStream(source)) return invalidBody(NO_STREAM)
  // The stream runs inside the call that sends it, which always has a Transport.
  const content = source as Stream.Stream<Uint8Array, unknown>
  return wrongLength(length) ?? bodyFrom({ content, contentType, length, replayable })
}

/** A file, which is opened each time that it is sent and never held in memory. */
export const file = (path: string, contentType: string = BINARY): Effect.Effect<Body, PlatformError, FileSystem> =>
  Effect.gen(function* () {
    if (typeof path !== "string") return invalidBody("the path of Body.file must be a string")
    const fs = yield* FileSystem
    const { type, size } = yield* fs.stat(path)
    if (type === "Directory") return invalidBody(`${path} is a directory, not a file`)
    const content = streamFile(fs, path, 256 * 1024)
    // A pipe or a device has no size, and gives its bytes once.
    const length = type === "File" ? Number(size) : undefined
    return bodyFrom({ content, contentType, length, replayable: type === "File", path })
  })

/**
 * A multipart form. File and stream parts are streamed, and the length is known if every part's is.
 *
 * @example
 * ```ts
 * import { Body, Request } from "effect-requests"
 *
 * export const apply = (cv: File) => {
 *   const form = Body.multipart([
 *     { name: "name", value: "Ada" },
 *     { name: "cv", value: cv }
 *   ])
 *   return Request.post("https://example.org/apply").pipe(Request.setBody(form))
 * }
 * ```
 */
export const multipart = (parts: Iterable<Part> | FormData): Body => {
  if (tagOf(parts) === "FormData") return multipartBody(formDataParts(parts as FormData))
  const all = isIterable(parts) ? Array.from(parts) : undefined
  return all?.every((part) => typeof part?.name === "string")
    ? multipartBody(all)
    : invalidBody("a multipart form is a list of parts, each like { name, value }")
}

/** What `fetch` takes as a body, and any async iterable of bytes or text, such as a Node Readable. */
export type Source = string | Binary | FormData | URLSearchParams

/** What a source does not say about itself. */
export interface SourceOptions {
  /** In place of the source's own. Not for a FormData, whose type holds its boundary. */
  readonly contentType?: string | undefined
  /** For a stream, sent as Content-Length. One that gives more or fewer bytes fails the request. */
  readonly length?: number | undefined
}

const bodyOfSource = (source: unknown): Body => {
  if (typeof source === "string") return text(source)
  if (tagOf(source) === "FormData") return multipart(source as FormData)
  if (tagOf(source) === "URLSearchParams") return form(source as URLSearchParams)
  const parts = binaryParts(source)
  if (parts !== undefined) return new BodyValue({ ...parts, contentType: parts.contentType ?? BINARY })
  return invalidBody(
    "Body.from takes text, bytes, a Blob, FormData, URLSearchParams, a ReadableStream or an async iterable; for others see Body.json and Body.stream"
  )
}

/**
 * A body from a Blob or File, FormData, an ArrayBuffer, a ReadableStream, a Node Readable, or whatever else `fetch`
 * takes. A Blob brings its type and length, and can be sent again. A stream is read once, as it is sent.
 *
 * @example
 * ```ts
 * import { Body, Request } from "effect-requests"
 *
 * export const upload = (file: File) =>
 *   Request.put("https://example.org/avatar").pipe(Request.setBody(Body.from(file)))
 * ```
 */
export const from = (source: Source, options: SourceOptions = {}): Body => {
  if (typeof options !== "object" || options === null) {
    return invalidBody("the options of Body.from must be an object such as { contentType, length }")
  }
  const parts = partsOf(bodyOfSource(source))
  const { contentType = parts.contentType, length = parts.length } = options
  if (parts.problem !== undefined) return invalidBody(parts.problem)
  if (tagOf(source) === "FormData" && contentType !== parts.contentType) {
    return invalidBody("a FormData has its own contentType; to change it, set the Content-Type header")
  }
  return wrongLength(length) ?? bodyFrom({ ...parts, contentType, length })
}

type Transform = (content: Stream.Stream<Uint8Array, unknown>) => Stream.Stream<Uint8Array, unknown>

/** Passes the content through a function as it is sent. The result keeps its type and has no known length. */
export const transform: {
  (f: Transform): (self: Body) => Body
  (self: Body, f: Transform): Body
} = dual(
  (args) => args.length > 1 || isBody(args[0]),
  (self: Body, f: Transform): Body => {
    if (!isBody(self) || typeof f !== "function") {
      return invalidBody("Body.transform takes a Body, and a function from its Stream to another")
    }
    const content = f(self.stream)
    if (!isStream(content)) return invalidBody(NO_STREAM)
    return new BodyValue({
      ...partsOf(self),
      content,
      length: undefined,
      replayable: self.replayable,
      path: undefined,
      pieces: undefined
    })
  }
)
