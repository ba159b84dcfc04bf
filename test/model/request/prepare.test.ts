import { expect, it } from "@effect/vitest"
import { Request, RequestError } from "effect-requests"
import { prepare, type Prepared } from "../../../src/model/request/prepare.js"
import { fieldPairs } from "../../../src/protocol/http/fields.js"

const post = Request.bodyText(Request.post("http://h.test/"), "four")

it.each([
  [{ "content-length": "9" }, ["Content-Length", "4"]],
  [{ "Content-Length": "4", "transfer-encoding": "chunked" }, ["Transfer-Encoding", "chunked"]]
])("a request has one framing header, whatever was set by hand: %j", (headers, framing) => {
  const { fields } = prepare(Request.setHeaders(post, headers)) as Prepared
  expect(fieldPairs(fields).filter(([name]) => /length|encoding/i.test(name))).toEqual([framing])
})

it("a request is prepared once, and each copy of it anew", () => {
  expect(prepare(post)).toBe(prepare(post))
  expect(prepare(Request.setMethod(post, "two words"))).toBeInstanceOf(RequestError)
  expect(prepare({ ...post, method: "two words" })).toBeInstanceOf(RequestError)
})
