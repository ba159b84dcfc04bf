import { Schema } from "effect"

export {
  decodeEffect,
  decodeResult,
  decodeUnknownResult,
  encodeEffect,
  encodeResult,
  fromJsonString
} from "effect/Schema"

export const jsonSchemaOf = (schema: Schema.Top): object => {
  const { definitions, schema: root } = Schema.toJsonSchemaDocument(schema)
  return { ...root, $defs: definitions }
}

export const SCHEMA_ERROR = "SchemaError"

export const MISSING_AGE = /Missing key[^]*"age"/
export const UNEXPECTED = "Expected no excess property"
