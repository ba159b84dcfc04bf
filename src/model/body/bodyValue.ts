import type { Pipeable } from "effect/Pipeable"
import type * as Redacted from "effect/Redacted"
import type * as Stream from "effect/Stream"
import { NO_BYTES } from "../../protocol/bytes.js"
import { Printable } from "../printable.js"
import { fromBytes } from "../streams.js"

/** What a request sends. Build one with the functions of the Body module. */
export interface Body extends Pipeable {
  /** Sent as Content-Type unless the request sets its own. */
  readonly contentType: string | undefined
  /** In bytes, if known. A body of unknown length is sent chunked. */
  readonly length: number | undefined
  /** Whether it can be sent again, as a 307 redirect or a retry needs. */
  readonly replayable: boolean
  /** The content, if it is in memory. */
  readonly bytes: Uint8Array | undefined
  /** The content as a stream, wherever it is. */
  readonly stream: Stream.Stream<Uint8Array, unknown>
}

/** The codings in which a request's body can be sent. */
export type Compression = "gzip" | "deflate"

export interface BodyParts {
  /** Bytes in memory, or the stream that gives them. */
  readonly content: Uint8Array | Stream.Stream<Uint8Array, unknown>
  readonly contentType: string | undefined
  readonly length?: number | undefined
  readonly replayable?: boolean | undefined
  /** The file that it is read from. */
  readonly path?: string | undefined
  /** The name of the Blob that it is read from. */
  readonly name?: string | undefined
  /** What it was before it was compressed, which is what is printed, stored and searched for secrets. */
  readonly compressed?: { readonly coding: Compression; readonly source: Body } | undefined
  /** The bodies that it joins, in order, if it is not in memory. */
  readonly pieces?: ReadonlyArray<Body> | undefined
  readonly secrets?: ReadonlyArray<Redacted.Redacted<string>> | undefined
  /** Why it cannot be sent. Building never throws, so this waits for the send. */
  readonly problem?: string | undefined
}

export class BodyValue extends Printable implements Body {
  readonly contentType: string | undefined
  readonly length: number | undefined
  readonly replayable: boolean
  readonly bytes: Uint8Array | undefined

  constructor(readonly parts: BodyParts) {
    super()
    this.bytes = parts.content instanceof Uint8Array ? parts.content : undefined
    this.contentType = parts.contentType
    this.length = this.bytes?.length ?? parts.length
    this.replayable = this.bytes !== undefined || parts.replayable === true
  }

  get stream(): Stream.Stream<Uint8Array, unknown> {
    const { content } = this.parts
    return content instanceof Uint8Array ? fromBytes(content) : content
  }

  toJSON(): unknown {
    return { _id: "Body", contentType: this.contentType, length: this.length, replayable: this.replayable }
  }
}

export const NO_BODY: BodyValue = new BodyValue({ content: NO_BYTES, contentType: undefined })

export const isBody = (value: unknown): value is Body => value instanceof BodyValue

export const partsOf = (body: Body): BodyParts => (body as BodyValue).parts

export const invalidBody = (problem: string): Body =>
  new BodyValue({ content: NO_BYTES, contentType: undefined, problem })

export const NOT_A_BODY =
  "the body is not a Body; build it with the Body module, such as Body.from for FormData or a Blob"
