import { expect, it } from "@effect/vitest"
import { Redacted, Schema } from "effect"
import { Request, RequestSchema } from "effect-requests"
import * as fc from "fast-check"
import { isSuccess, matchResult } from "../../support/effect/runtime.js"
import { mutated, runs } from "../../support/property.js"
import { decodeResult, encodeResult, fromJsonString, SCHEMA_ERROR } from "../../support/effect/schema.js"

const Json = fromJsonString(RequestSchema.withSecrets)
const text = fc.string({ unit: "binary" })
const bodies = fc.oneof(
  fc.uint8Array(),
  text.map((value) => new TextEncoder().encode(value))
)

const requests = fc
  .tuple(fc.webUrl(), fc.array(fc.tuple(text, text)), bodies, text, fc.integer({ min: 1 }))
  .map(([url, headers, body, secret, millis]) =>
    Request.put(url).pipe(
      Request.setHeaders(headers),
      Request.bodyBytes(body),
      Request.appendQuery({ key: Redacted.make(secret) }),
      Request.basicAuth("user", secret),
      Request.timeout(millis)
    )
  )

const partsOf = ({ method, url, headers, body, settings: { auth, timeout } }: Request.Request): unknown => {
  const password = auth?.type === "basic" && Redacted.isRedacted(auth.password) && Redacted.value(auth.password)
  return [method, url, [...headers], body.bytes, body.contentType, password, timeout]
}

it("any request comes back from JSON as it was", () =>
  fc.assert(
    fc.property(requests, (request) => {
      expect(partsOf(Schema.decodeSync(Json)(Schema.encodeSync(Json)(request)))).toEqual(partsOf(request))
    }),
    runs
  ))

it("any mutation is refused by the Schema, or a request that can be stored again", () =>
  fc.assert(
    fc.property(mutated(requests.map((request) => Schema.encodeSync(Json)(request))), (json) =>
      matchResult(decodeResult(Json)(json), {
        onFailure: (error) => error._tag === SCHEMA_ERROR,
        onSuccess: (request) => isSuccess(encodeResult(Json)(request))
      })
    ),
    runs
  ))
