import * as Effect from "effect/Effect"
import type { ParseOptions } from "effect/SchemaAST"
import { catchError } from "../../effect/runtime.js"
import { type Decoder, decodeUnknown, formatIssue } from "../../effect/schema.js"
import { quote } from "../../protocol/fault.js"
import { DecodeError } from "../errors/errors.js"
import { maskText } from "../secrets/masking.js"
import type { Response } from "./responseValue.js"

const MAX_ISSUE_LENGTH = 2000

/** `subject` names the text in a message, as in "the body" or "line 3". */
export const parseJson = (response: Response, text: string, subject: string): Effect.Effect<unknown, DecodeError> => {
  try {
    return Effect.succeed(JSON.parse(text) as unknown)
  } catch {
    // The parser's own message quotes a cut piece of the text, in which a secret could not be found and masked.
    const type = response.headers.get("content-type") ?? "none"
    const found = text === "" ? "it is empty" : `it starts ${quote(maskText(response.request, text.slice(0, 8192)))}`
    const description = `${subject} is not JSON (status ${response.status}, Content-Type ${type}): ${found}`
    return Effect.fail(new DecodeError({ response, description }))
  }
}

export const decodeValue = <A, I, R>(
  response: Response,
  value: unknown,
  subject: string,
  schema: Decoder<A, I, R>,
  options?: ParseOptions
): Effect.Effect<A, DecodeError, R> =>
  catchError(decodeUnknown(schema, value, options), (issue) =>
    Effect.flatMap(formatIssue(issue), (tree) => {
      const shown = maskText(response.request, tree).slice(0, MAX_ISSUE_LENGTH)
      return Effect.fail(
        new DecodeError({ response, issue, description: `${subject} does not fit the Schema:\n${shown}` })
      )
    })
  )
