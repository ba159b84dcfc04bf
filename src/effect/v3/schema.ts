import type * as Effect from "effect/Effect"
import * as ParseResult from "effect/ParseResult"
import type * as Schema from "effect/Schema"
import type { ParseOptions } from "effect/SchemaAST"

export type { ParseIssue as Issue } from "effect/ParseResult"

/** A Schema that needs `R` to decode. */
export type Decoder<A, I, R> = Schema.Schema<A, I, R>

export const decodeUnknown = <A, I, R>(
  schema: Decoder<A, I, R>,
  value: unknown,
  options: ParseOptions | undefined
): Effect.Effect<A, ParseResult.ParseIssue, R> => ParseResult.decodeUnknown(schema, options)(value)

export const formatIssue = (issue: ParseResult.ParseIssue): Effect.Effect<string> =>
  ParseResult.TreeFormatter.formatIssue(issue)

/** A Schema that needs no service to encode. */
export type Encoder<A, I> = Schema.Schema<A, I>

/** Throws for a value that does not fit, with a message that says where, and for a Schema that would have to wait. */
export const encodeNow = <A, I>(schema: Encoder<A, I>, value: A, options: ParseOptions | undefined): I =>
  ParseResult.encodeSync(schema, options)(value)
