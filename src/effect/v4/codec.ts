import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaTransformation from "effect/SchemaTransformation"

export type { Codec } from "effect/Schema"

export interface Side<A> {
  readonly identifier: string
  readonly is: (input: unknown) => input is A
  readonly message: string
}

const orRefusal = <A extends object>(outcome: A | string): Effect.Effect<A, SchemaIssue.Issue> =>
  typeof outcome === "string"
    ? Effect.fail(new SchemaIssue.InvalidValue({ message: outcome }))
    : Effect.succeed(outcome)

export const versionedCodec = <A extends object, I extends { readonly version: number }>(
  [encoded, decoded]: readonly [Side<I>, Side<A>],
  decode: (encoded: I) => A | string,
  encode: (value: A) => I | string
): Schema.Codec<A, I> => {
  // Not a declaration, which would have no JSON form for RPC and HttpApi to derive.
  const version = Schema.Int.annotate({ message: encoded.message }).annotateKey({ messageMissingKey: encoded.message })
  const object = Schema.StructWithRest(Schema.Struct({ version }), [Schema.Record(Schema.String, Schema.Unknown)])
  const from = object.annotate({ identifier: encoded.identifier, message: encoded.message }) as Schema.Top
  return (from as Schema.Codec<I>).pipe(
    Schema.decodeTo(
      Schema.declare(decoded.is, { identifier: decoded.identifier, message: decoded.message }),
      SchemaTransformation.transformEffect({
        decode: (input: I) => orRefusal(decode(input)),
        encode: (value: A) => orRefusal(encode(value))
      })
    )
  )
}
