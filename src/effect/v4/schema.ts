import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { ParseOptions } from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"

export type { Issue } from "effect/SchemaIssue"

export type Decoder<A, I, R> = Schema.Codec<A, I, R, unknown>

export const decodeUnknown = <A, I, R>(
  schema: Decoder<A, I, R>,
  value: unknown,
  options: ParseOptions | undefined
): Effect.Effect<A, SchemaIssue.Issue, R> => SchemaParser.decodeUnknownEffect(schema)(value, options)

export const formatIssue = (issue: SchemaIssue.Issue): Effect.Effect<string> =>
  Effect.sync(() => SchemaIssue.makeFormatterDefault()(issue))

export type Encoder<A, I> = Schema.Codec<A, I, unknown>

export const encodeNow = <A, I>(schema: Encoder<A, I>, value: A, options: ParseOptions | undefined): I => {
  const result = SchemaParser.encodeUnknownResult(schema)(value, options)
  if (result._tag === "Success") return result.success
  throw new Error(SchemaIssue.makeFormatterDefault()(result.failure))
}
