// Values that only Effect 4 has, or that are something else there.
import { inspect } from "node:util"
import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Redacted, Result, Schema } from "effect"
import { Body, Client, FakeTransport, Request, RequestPool, RequestSchema } from "effect-requests"
import { collect } from "../../support/samples/data.js"
import { seen } from "../../support/seen.js"

const SECRET = "hush-hush-value"
const labelled = Redacted.make(SECRET, { label: "API key" })
const POST = Request.post("https://a.test/x")

it.effect.each<[string, Request.Request]>([
  ["header", Request.setHeader(POST, "X-Key", labelled)],
  ["token", Request.bearerToken(POST, labelled)],
  ["query", Request.appendQuery(POST, { key: labelled })],
  ["form", Request.bodyForm(POST, { key: labelled })],
  ["JSON body", Request.bodyJson(POST, { nested: [{ key: labelled }] })],
  ["multipart body", Request.setBody(POST, Body.multipart([{ name: "key", value: labelled }]))]
])("a labelled Redacted is sent as its value and never printed (%#)", ([, request]) =>
  Effect.gen(function* () {
    const { url, headers, text } = yield* seen(request)
    const sent = [url, ...headers, text].join("\n")
    expect(sent).toContain(SECRET)
    expect(sent).not.toContain("redacted")

    const failing = FakeTransport.make(() => FakeTransport.connectError())
    const error = yield* Effect.flip(Effect.provide(Client.send(request), failing.layer))
    const refusal = yield* Effect.flip(Schema.encodeEffect(RequestSchema.plain)(request))
    expect(refusal.message).toContain("it has a secret in")
    const prints = [request, error, refusal].flatMap((value) => [JSON.stringify(value), inspect(value, { depth: 9 })])
    expect([...prints, Request.toCurl(request)].join("\n")).not.toContain(SECRET)
    expect(JSON.stringify(yield* Schema.encodeEffect(RequestSchema.withSecrets)(request))).not.toContain("redacted")
  })
)

it.effect("RequestSchema has a JSON codec, alone and in a Struct, which writes the stored format", () =>
  Effect.gen(function* () {
    const request = POST.pipe(
      Request.bearerToken(labelled),
      Request.bodyBytes(Uint8Array.of(0, 255)),
      Request.timeout({ connect: { seconds: 2 }, body: Infinity })
    )
    const stored = yield* Schema.encodeEffect(RequestSchema.withSecrets)(request)
    expect(yield* Schema.encodeEffect(Schema.toCodecJson(RequestSchema.withSecrets))(request)).toEqual(stored)

    const Job = Schema.toCodecJson(Schema.Struct({ at: Schema.Date, request: RequestSchema.withSecrets }))
    const text = JSON.stringify(yield* Schema.encodeEffect(Job)({ at: new Date(0), request }))
    const arrived = yield* Schema.decodeUnknownEffect(Job)(JSON.parse(text))
    expect(yield* Schema.encodeEffect(RequestSchema.withSecrets)(arrived.request)).toEqual(stored)
    expect((yield* seen(arrived.request)).headers.get("authorization")).toBe(`Bearer ${SECRET}`)
  })
)

it.effect.each([{ given: Result.succeed(1) }, { given: Deferred.makeUnsafe<number>() }])(
  "an interceptor that returns what is not an Effect gets a typed error (%#)",
  ({ given }) =>
    Effect.map(Effect.flip(seen(Request.intercept(POST, () => given as never))), (error) => {
      expect(error).toMatchObject({ reason: "InvalidRequest" })
      expect(error.message).toContain("Effect")
    })
)

it.effect("an Effect is refused where a Stream is wanted", () =>
  Effect.gen(function* () {
    const body = Body.stream(Effect.succeed(Uint8Array.of(1)) as never)
    expect(yield* Effect.flip(seen(Request.setBody(POST, body)))).toMatchObject({ reason: "InvalidRequest" })

    const results = collect(RequestPool.run(Effect.succeed({ request: POST, opaque: 1 }) as never))
    const error = yield* Effect.flip(Effect.provide(results, FakeTransport.make(() => ({})).layer))
    expect(String(error)).toContain("jobs must be")
  })
)
