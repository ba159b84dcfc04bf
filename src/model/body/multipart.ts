import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { ByteCollector, utf8 } from "../../protocol/bytes.js"
import { messageOf } from "../../protocol/fault.js"
import { multipartEnd, newBoundary, PART_END, partStart } from "../../protocol/http/multipart.js"
import { exactLength } from "./exactLength.js"
import { type Body, BodyValue, invalidBody, isBody, partsOf } from "./bodyValue.js"
import { reveal, type Secret } from "../secrets/secret.js"
import { fromItems } from "../streams.js"
import { type Binary, binaryParts, tagOf } from "./webBodies.js"

/** One field of a multipart form. */
export interface Part {
  readonly name: string
  readonly value: Secret | number | boolean | Binary | Body
  /** Makes the part a file upload. A File or a `Body.file` brings its own name. */
  readonly filename?: string | undefined
  readonly contentType?: string | undefined
}

const raw = (content: Uint8Array): Body => new BodyValue({ content, contentType: undefined })

const contentOf = ({ name, value }: Part): Body => {
  if (isBody(value)) return value
  const binary = binaryParts(value)
  if (binary !== undefined) return new BodyValue(binary)
  if (tagOf(value) === "FormData") return invalidBody(`the part ${name} is a whole form; give a FormData to Body.from`)
  const secrets = Redacted.isRedacted(value) ? [value] : []
  if (secrets.length === 0 && !["string", "number", "bigint", "boolean"].includes(typeof value)) {
    return invalidBody(`the part ${name} is not text, a number, bytes, a Blob, a stream or a Body`)
  }
  return new BodyValue({ content: utf8(reveal(value as Secret)), contentType: undefined, secrets })
}

const piecesOf = (boundary: string, part: Part): ReadonlyArray<Body> => {
  const content = contentOf(part)
  const filename = part.filename ?? partsOf(content).name ?? partsOf(content).path?.split(/[\\/]/).at(-1)
  if (filename !== undefined && typeof filename !== "string") {
    return [invalidBody(`the filename of the part ${part.name} is no string`)]
  }
  const contentType =
    part.contentType ?? content.contentType ?? (filename === undefined ? undefined : "application/octet-stream")
  try {
    return [raw(partStart(boundary, { name: part.name, filename, contentType })), content, raw(PART_END)]
  } catch (fault) {
    return [invalidBody(`in the part ${part.name}, ${messageOf(fault)}`)]
  }
}

const concatenate = (pieces: ReadonlyArray<Body>, length: number | undefined): Uint8Array | Body["stream"] => {
  if (pieces.some((piece) => piece.bytes === undefined)) {
    // Each part is checked by itself, or one that grew could hide one that shrank.
    return Stream.flatMap(fromItems(pieces), (piece) => exactLength(piece.stream, piece.length))
  }
  const collector = new ByteCollector(length)
  for (const piece of pieces) collector.add(piece.bytes as Uint8Array)
  return collector.finish()
}

/** A form sends every line break in a name or a text field as CRLF. */
const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, "\r\n")

export const formDataParts = (form: FormData): Array<Part> =>
  Array.from(form, ([name, value]) => ({
    name: withCrlf(name),
    value: typeof value === "string" ? withCrlf(value) : value
  }))

export const multipartBody = (parts: Iterable<Part>): Body => {
  const boundary = newBoundary()
  const pieces = [...Array.from(parts).flatMap((part) => piecesOf(boundary, part)), raw(multipartEnd(boundary))]
  const sum = pieces.reduce((total, piece) => total + (piece.length ?? NaN), 0)
  const length = Number.isNaN(sum) ? undefined : sum
  return new BodyValue({
    content: concatenate(pieces, length),
    contentType: `multipart/form-data; boundary=${boundary}`,
    length,
    pieces: pieces.some((piece) => piece.bytes === undefined) ? pieces : undefined,
    replayable: pieces.every((piece) => piece.replayable),
    secrets: pieces.flatMap((piece) => partsOf(piece).secrets ?? []),
    problem: pieces.map((piece) => partsOf(piece).problem).find((problem) => problem !== undefined)
  })
}
