import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import { isIterable } from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import type * as Stream from "effect/Stream"
import { utf8 } from "../../protocol/bytes.js"
import { messageOf } from "../../protocol/fault.js"
import { type Body, BodyValue, invalidBody, isBody, isStream, NO_BODY, partsOf } from "./bodyValue.js"
import { multipartBody, type Part } from "./multipart.js"
import { encodeParams, type Params } from "../params.js"
import { MASK } from "../secrets/secret.js"
import type { Transport } from "../Transport.js"

export type { Body, Part }

const BINARY = "application/octet-stream"

const NO_STREAM = "the body is no Effect Stream; convert it with Stream.fromReadableStream or Stream.fromAsyncIterable"

/** No body. */
export const empty: Body = NO_BODY

/** Text, encoded as UTF-8. */
export const text = (value: string, contentType = "text/plain; charset=utf-8"): Body =>
  typeof value === "string"
    ? new BodyValue({ content: utf8(value), contentType })
    : invalidBody("the text is no string")

/** Bytes. They are not copied, so leave them unchanged while the body is in use. */
export const bytes = (value: Uint8Array, contentType: string = BINARY): Body =>
  value instanceof Uint8Array
    ? new BodyValue({ content: value, contentType })
    : invalidBody("the bytes are no Uint8Array; wrap an ArrayBuffer in one")

/** A value as JSON. A `Redacted` inside it is sent as its value and masked in print. */
export const json = (value: unknown, contentType = "application/json"): Body => {
  const secrets: Array<Redacted.Redacted<string>> = []
  function revealSecrets(this: Record<string, unknown>, key: string, printed: unknown): unknown {
    const original = this[key]
    if (!Redacted.isRedacted(original)) return printed
    const revealed = Redacted.value(original)
    secrets.push(Redacted.make(typeof revealed === "string" ? revealed : JSON.stringify(revealed)))
    return revealed
  }
  try {
    const plain = JSON.stringify(value) as string | undefined
    if (plain === undefined) return invalidBody(`a value of type ${typeof value} cannot be sent as JSON`)
    // A replacer is slow, so it runs only when a Redacted has printed its mask.
    const content = utf8(plain.includes(MASK) ? JSON.stringify(value, revealSecrets) : plain)
    return new BodyValue({ content, contentType, secrets })
  } catch (cause) {
    return invalidBody(`the value cannot be sent as JSON: ${messageOf(cause)}`)
  }
}

/** A urlencoded form. */
export const form = (params: Params): Body => {
  const { text, secrets, problem } = encodeParams(params)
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
  const { contentType = BINARY, length, replayable } = options
  if (!isStream(source)) return invalidBody(NO_STREAM)
  if (length !== undefined && !(Number.isSafeInteger(length) && length >= 0)) {
    return invalidBody(`the body's length, ${length}, is not a count of bytes`)
  }
  // The stream runs inside the call that sends it, which always has a Transport.
  return new BodyValue({ content: source as Stream.Stream<Uint8Array, unknown>, contentType, length, replayable })
}

/** A file, which is opened each time that it is sent and never held in memory. */
export const file = (path: string, contentType: string = BINARY): Effect.Effect<Body, PlatformError, FileSystem> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const { type, size } = yield* fs.stat(path)
    if (type === "Directory") return invalidBody(`${path} is a directory, not a file`)
    const content = fs.stream(path, { chunkSize: 256 * 1024, bufferSize: 2 })
    // A pipe or a device has no size, and gives its bytes once.
    const length = type === "File" ? Number(size) : undefined
    return new BodyValue({ content, contentType, length, replayable: type === "File", path })
  })

/** A multipart form. File and stream parts are streamed, and the length is known if every part's is. */
export const multipart = (parts: Iterable<Part>): Body => {
  const all = isIterable(parts) ? Array.from(parts) : undefined
  return all?.every((part) => typeof part?.name === "string")
    ? multipartBody(all)
    : invalidBody("a multipart form is a list of parts, each like { name, value }")
}

type Transform = (content: Stream.Stream<Uint8Array, unknown>) => Stream.Stream<Uint8Array, unknown>

/** Passes the content through a function as it is sent. The result keeps its type and has no known length. */
export const transform: {
  (f: Transform): (self: Body) => Body
  (self: Body, f: Transform): Body
} = dual(
  (args) => isBody(args[0]),
  (self: Body, f: Transform): Body => {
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
