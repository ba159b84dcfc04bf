import { type Codec, type Side, versionedCodec } from "../../effect/codec.js"
import type { Request } from "../../model/request/Request.js"
import { isRequest } from "../../model/request/requestValue.js"
import { isRecord } from "../../model/settings/checks.js"
import { decodeRequest, encodeRequest } from "./format.js"

/** A request as plain JSON data. Its other fields belong to its format version. */
export interface Encoded {
  readonly version: number
  readonly [field: string]: unknown
}

const ENCODED: Side<Encoded> = {
  identifier: "EncodedRequest",
  is: (input): input is Encoded => isRecord(input) && typeof input.version === "number",
  message: "The stored request cannot be read: it is not an object with a format version"
}

const REQUEST: Side<Request> = {
  identifier: "Request",
  is: isRequest,
  message: "The value is not a Request; build it with the Request module"
}

const schemaOf = (withSecrets: boolean): Codec<Request, Encoded> =>
  versionedCodec(
    [ENCODED, REQUEST],
    (encoded) => decodeRequest(encoded, withSecrets),
    (request) => encodeRequest(request, withSecrets)
  )

/**
 * A Request with an in-memory body and its settings, to store or queue. It refuses a request that holds a secret or
 * sets `netrc` or `tls.keyLog`, and one with a part that cannot leave this process, such as a stream, an interceptor or
 * a cookie jar.
 */
export const plain: Codec<Request, Encoded> = schemaOf(false)

/** Like `plain`, but it writes secrets as readable text. They are `Redacted` again once decoded. */
export const withSecrets: Codec<Request, Encoded> = schemaOf(true)
