import { hasProperty } from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import type { ParseOptions } from "effect/SchemaAST"
import { encodeNow, type Encoder } from "../../effect/schema.js"
import { messageOf } from "../../protocol/fault.js"
import { maskSecrets } from "../secrets/masking.js"
import { isCredentialField } from "../secrets/names.js"
import { json } from "./Body.js"
import { type Body, BodyValue, invalidBody, partsOf } from "./bodyValue.js"

const MAX_ISSUE_LENGTH = 2000

/** The texts in a value that are Redacted, and those that only the name of their field marks as credentials. */
const secretsIn = (root: unknown): { readonly marked: Array<string>; readonly guessed: Array<string> } => {
  const found = { marked: [] as Array<string>, guessed: [] as Array<string> }
  const seen = new Set<unknown>()
  const visit = (value: unknown, name: string, isMarked: boolean): void => {
    if (Redacted.isRedacted(value)) return visit(Redacted.value(value), name, true)
    if (typeof value === "string" || typeof value === "number" || typeof value === "bigint") {
      if (isMarked) found.marked.push(String(value))
      else if (isCredentialField(name)) found.guessed.push(String(value))
    } else if (typeof value === "object" && value !== null && !ArrayBuffer.isView(value) && !seen.has(value)) {
      seen.add(value)
      const entries = Object.entries(value instanceof Map || value instanceof Set ? [...value] : value)
      for (const [key, item] of entries) visit(item, key, isMarked)
    }
  }
  visit(root, "", false)
  return found
}

export const schemaBody = <A, I>(schema: Encoder<A, I>, value: A, options: ParseOptions | undefined): Body => {
  if (!hasProperty(schema, "ast")) return invalidBody("Request.bodySchema needs a Schema, and then the value")
  try {
    const parts = partsOf(json(encodeNow(schema, value, options)))
    // A Schema may encode a Redacted as plain text, which must stay masked.
    const marked = secretsIn(value).marked.map((secret) => Redacted.make(secret))
    return new BodyValue({ ...parts, secrets: [...(parts.secrets ?? []), ...marked] })
  } catch (cause) {
    const { marked, guessed } = secretsIn(value)
    const issue = maskSecrets(messageOf(cause), [...marked, ...guessed]).slice(0, MAX_ISSUE_LENGTH)
    return invalidBody(`the body does not fit its Schema:\n${issue}`)
  }
}
