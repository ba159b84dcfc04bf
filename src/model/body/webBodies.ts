// Blobs, buffers and streams of the web and of Node, as bodies. They are known by their tags and methods, since a
// polyfill or another realm has classes of its own.
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import { hasProperty } from "effect/Predicate"
import type * as Stream from "effect/Stream"
import { fromPull, fromScoped } from "../../effect/stream.js"
import { utf8 } from "../../protocol/bytes.js"
import type { BodyParts } from "./bodyValue.js"

type Chunk = string | ArrayBuffer | ArrayBufferView

/** Bytes as the web and Node hold them. */
export type Binary = ArrayBuffer | ArrayBufferView | Blob | ReadableStream<Chunk> | AsyncIterable<Chunk>

type Source = ReadableStream<unknown> | AsyncIterable<unknown>

interface NodeReadable {
  readonly readableEnded?: boolean
  on?(event: "error", listener: () => void): unknown
  destroy?(): unknown
}

interface Reader {
  read(): Promise<{ readonly done?: boolean | undefined; readonly value?: unknown }>
  close(): unknown
}

export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1)

const bytesOf = (value: unknown): Uint8Array | undefined => {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  return tagOf(value) === "ArrayBuffer" ? new Uint8Array(value as ArrayBuffer) : undefined
}

const ignore = (): void => {}

const readerOf = (source: Source): Reader => {
  // Not every browser can iterate a ReadableStream.
  if ("getReader" in source) {
    const reader = source.getReader()
    return { read: () => reader.read(), close: () => reader.cancel() }
  }
  const iterator = source[Symbol.asyncIterator]()
  const close = (): unknown => {
    // `return` waits behind a pending read, which only `destroy` ends.
    const readable = source as NodeReadable
    if (readable.readableEnded === false) readable.destroy?.()
    return iterator.return?.()
  }
  return { read: async () => iterator.next(), close }
}

/** A source that is stuck in a read must not hold up the caller, so nobody waits for it to close. */
const release = (reader: Reader): Effect.Effect<void> =>
  Effect.sync(() => void new Promise((resolve) => resolve(reader.close())).catch(ignore))

const chunksOf = (open: () => Source): Stream.Stream<Uint8Array, unknown> =>
  fromScoped(
    Effect.map(Effect.acquireRelease(Effect.try({ try: () => readerOf(open()), catch: identity }), release), (reader) =>
      fromPull(
        Effect.map(Effect.tryPromise({ try: () => reader.read(), catch: identity }), ({ done, value }) =>
          // What is neither text nor bytes is refused as the body is sent.
          done ? undefined : [typeof value === "string" ? utf8(value) : (bytesOf(value) ?? (value as Uint8Array))]
        )
      )
    )
  )

const used = /* @__PURE__ */ new WeakSet<Source>()

/** Read again, such a source would seem empty, and the server would take that for the whole body. */
const openOnce = (source: Source): Source => {
  if (used.has(source) || (source as NodeReadable).readableEnded) {
    throw new Error("it has been read already; make a new one for each request")
  }
  used.add(source)
  return source
}

/** Undefined if the value is not Binary. Only a Blob has a type. */
export const binaryParts = (value: unknown): BodyParts | undefined => {
  const bytes = bytesOf(value)
  if (bytes !== undefined) return { content: bytes, contentType: undefined }
  if (/^(?:Blob|File)$/.test(tagOf(value))) {
    const blob = value as Blob & { readonly name?: string }
    const content = chunksOf(() => blob.stream())
    return {
      content,
      contentType: blob.type || undefined,
      length: blob.size,
      replayable: true,
      name: blob.name ?? "blob"
    }
  }
  if (!hasProperty(value, "getReader") && !hasProperty(value, Symbol.asyncIterator)) return undefined
  // A Node stream that fails before the send would end the process. Reading it gives the same error.
  ;(value as NodeReadable).on?.("error", ignore)
  return { content: chunksOf(() => openOnce(value as Source)), contentType: undefined }
}
