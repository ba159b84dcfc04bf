import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { Request } from "../../model/request/Request.js"
import { isRequest } from "../../model/request/requestValue.js"
import { decodeRequest, encodeRequest } from "./format.js"

/** A request as plain JSON data. Its other fields belong to its format version. */
export interface Encoded {
  readonly version: number
  readonly [field: string]: unknown
}

// The default messages would quote the input, secrets and all.
const EncodedSide = Schema.declare(
  (input): input is Encoded => Predicate.isRecord(input) && typeof input.version === "number",
  {
    identifier: "EncodedRequest",
    message: () => "The stored request cannot be read: it is not an object with a format version",
    jsonSchema: { type: "object", required: ["version"], properties: { version: { type: "integer" } } }
  }
)

const RequestSide = Schema.declare(isRequest, {
  identifier: "Request",
  message: () => "The value is not a Request; build it with the Request module"
})

const schemaOf = (withSecrets: boolean): Schema.Schema<Request, Encoded> =>
  Schema.transformOrFail(EncodedSide, RequestSide, {
    strict: false,
    decode: (encoded, _, ast) =>
      Either.mapLeft(decodeRequest(encoded, withSecrets), (why) => new ParseResult.Type(ast, undefined, why)),
    encode: (request, _, ast) =>
      Either.mapLeft(encodeRequest(request, withSecrets), (why) => new ParseResult.Type(ast, request, why))
  })

/**
 * A Request with an in-memory body and its settings, to store or queue. It refuses a request that holds a secret, and
 * one with a part that cannot leave this process, such as a stream, an interceptor or a cookie jar.
 */
export const plain: Schema.Schema<Request, Encoded> = schemaOf(false)

/** Like `plain`, but it writes secrets as readable text. They are `Redacted` again once decoded. */
export const withSecrets: Schema.Schema<Request, Encoded> = schemaOf(true)
