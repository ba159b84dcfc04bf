import { inspect } from "node:util"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Client, FakeTransport, Request } from "effect-requests"

it.effect("a request that a redirect took to another origin gets no credentials when it is sent again", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(({ path }) =>
      path === "/a" ? { status: 302, headers: { Location: "http://other.test/b" } } : {}
    )
    const client = Client.make({ auth: { type: "bearer", token: "token" }, headers: { "X-Api-Key": "key" } })
    yield* Effect.flatMap(client.send(Request.get("http://api.test/a")), ({ request }) => client.send(request)).pipe(
      Effect.provide(fake.layer)
    )
    expect(fake.requests.map(({ headers }) => [headers.get("authorization"), headers.get("x-api-key")])).toEqual([
      ["Bearer token", "key"],
      [undefined, undefined],
      [undefined, undefined]
    ])
  })
)

it.effect.each([
  ["cannot have a colon", { type: "basic", user: "a:b", password: "hunter2" }],
  ["password of auth", { type: "basic", user: "a", pass: "hunter2" }],
  ["type of auth", { type: "Bearer", token: "hunter2" }]
] as const)("wrong auth is refused, and its secret is concealed all the same (%#)", ([why, auth]) =>
  Effect.gen(function* () {
    const sent = Client.make({ auth: auth as Request.Auth }).send(Request.get("http://api.test/"))
    const error = yield* Effect.flip(Effect.provide(sent, FakeTransport.make(() => ({})).layer))
    expect(error.message).toContain(why)
    expect(inspect(error.request.settings, { depth: 9 })).not.toContain("hunter2")
  })
)
