import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"

// No alias: a user's declaration file would have to import it from here, and cannot.
export type { Schema as Codec } from "effect/Schema"

/** One side of a codec. `message` stands in for the default, which would quote the input. */
export interface Side<A> {
  readonly identifier: string
  readonly is: (input: unknown) => input is A
  readonly message: string
}

const declare = <A>({ is, identifier, message }: Side<A>, jsonSchema?: object): Schema.Schema<A> =>
  Schema.declare(is, { identifier, message: () => message, ...(jsonSchema && { jsonSchema }) })

/** A Schema between a versioned JSON object and a value. Each function gives a string to refuse. */
export const versionedCodec = <A extends object, I extends { readonly version: number }>(
  [encoded, decoded]: readonly [Side<I>, Side<A>],
  decode: (encoded: I) => A | string,
  encode: (value: A) => I | string
): Schema.Schema<A, I> => {
  const jsonSchema = { type: "object", required: ["version"], properties: { version: { type: "integer" } } }
  return Schema.transformOrFail(declare(encoded, jsonSchema), declare(decoded), {
    strict: true,
    decode: (input, _, ast) => {
      const value = decode(input)
      return typeof value === "string"
        ? ParseResult.fail(new ParseResult.Type(ast, undefined, value))
        : ParseResult.succeed(value)
    },
    encode: (value, _, ast) => {
      const output = encode(value)
      return typeof output === "string"
        ? ParseResult.fail(new ParseResult.Type(ast, value, output))
        : ParseResult.succeed(output)
    }
  })
}
