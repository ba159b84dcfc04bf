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
