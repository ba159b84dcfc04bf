export { make as jsonSchemaOf } from "effect/JSONSchema"
export { decode as decodeEffect, encode as encodeEffect, parseJson as fromJsonString } from "effect/Schema"
export { decodeEither as decodeResult, decodeUnknownEither as decodeUnknownResult } from "effect/Schema"
export { encodeEither as encodeResult } from "effect/Schema"

export const SCHEMA_ERROR = "ParseError"

/** How its messages speak of a field. */
export const MISSING_AGE = /"age"[^]*is missing/
export const UNEXPECTED = "is unexpected"
