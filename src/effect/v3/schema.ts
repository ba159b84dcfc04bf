import type * as Effect from "effect/Effect"
import * as ParseResult from "effect/ParseResult"
import type { Schema as Decoder, Schema as Encoder } from "effect/Schema"
import type { ParseOptions } from "effect/SchemaAST"

export type { ParseIssue as Issue } from "effect/ParseResult"

// A Decoder may need services, and an Encoder needs none. They are no aliases, which a user's declaration file cannot import.
export type { Decoder, Encoder }

export const decodeUnknown = <A, I, R>(
  schema: Decoder<A, I, R>,
  value: unknown,
  options: ParseOptions | undefined
): Effect.Effect<A, ParseResult.ParseIssue, R> => ParseResult.decodeUnknown(schema, options)(value)

export const formatIssue = (issue: ParseResult.ParseIssue): Effect.Effect<string> =>
  ParseResult.TreeFormatter.formatIssue(issue)

/** Throws for a value that does not fit, with a message that says where, and for a Schema that would have to wait. */
export const encodeNow = <A, I>(schema: Encoder<A, I>, value: A, options: ParseOptions | undefined): I =>
  ParseResult.encodeSync(schema, options)(value)
