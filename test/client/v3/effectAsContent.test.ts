import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { FakeTransport, getContent, postContent } from "effect-requests"

it.effect("an Effect of bytes is taken as content, since it is a Stream to the compiler", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(({ method, text }) => ({ body: `${method}(${text})` }))
    const answer = yield* Effect.provide(postContent("http://a.test/", getContent("http://a.test/")), fake.layer)
    expect(new TextDecoder().decode(answer)).toBe("POST(GET())")
  })
)
