import { expect, it } from "@effect/vitest"
import { Effect, Redacted, Schema } from "effect"
import { Client, Request, RequestSchema } from "effect-requests"
import { pathTemplateOf } from "../../../src/model/request/pathParams.js"
import { seen } from "../../support/seen.js"

const client = Client.make({ baseUrl: "http://a.test:81/v1" })
const filled = (url: string, params: unknown) => Request.pathParams(Request.get(url), params as Request.PathParams)

it.effect.each([
  ["/users/:id", { id: 0 }, "/v1/users/0"],
  [":id/:id2/:id", { id: "a", id2: true }, "/v1/a/true/a"],
  ["/:id", { id: "../a b?c#d%2e/é" }, "/v1/..%2Fa%20b%3Fc%23d%252e%2F%C3%A9"],
  [":id", { id: "http://b.test" }, "/v1/http%3A%2F%2Fb.test"],
  ["/:a/:b", { a: ":b", b: "$&" }, "/v1/%3Ab/%24%26"],
  ["/jobs/:id:cancel", { id: 7n }, "/v1/jobs/7:cancel"],
  ["/:from-:to.json?at=:from", { from: 1, to: 2 }, "/v1/1-2.json?at=:from"],
  ["http://[::a]:81/:a", { a: 1 }, "/1"]
] as const)("fills %s", ([url, params, path]) =>
  Effect.map(seen(filled(url, params), client), (received) => expect(received.path).toBe(path))
)

it.effect.each([
  [{}, "id has no value"],
  [{ id: undefined }, "id has no value"],
  [{ id: NaN }, "id has no value"],
  [{ id: "" }, "id is empty"],
  [{ id: "." }, "id is empty"],
  [{ id: Redacted.make("..") }, "id is empty"],
  [{ id: {} }, "id is an object"],
  [{ id: 1, other: 2 }, "no :other to fill"],
  [null, "must be a record"]
] as const)("refuses %j", ([params, message]) =>
  Effect.map(Effect.flip(seen(filled("/users/:id", params), client)), (error) =>
    expect(error).toMatchObject({ reason: "InvalidRequest", message: expect.stringContaining(message) as string })
  )
)

it("masks a Redacted value, and does not store it plainly", () => {
  const request = filled("http://a.test/hooks/:key", { key: Redacted.make("se cret/key") })
  expect(JSON.stringify(request) + Request.toCurl(request)).not.toContain("cret")
  expect(() => Schema.encodeSync(RequestSchema.plain)(request)).toThrow("secret in the URL")
})

it("keeps its template when it is stored, which takes version 2", () => {
  const stored = Schema.encodeSync(RequestSchema.plain)(filled("/users/:id", { id: 7 }))
  expect(stored).toMatchObject({ version: 2, url: "/users/7" })
  expect(pathTemplateOf(Schema.decodeSync(RequestSchema.plain)(stored))).toBe("/users/:id")
  expect(() => Schema.decodeSync(RequestSchema.plain)({ ...stored, version: 1 })).toThrow("urlTemplate")
})
