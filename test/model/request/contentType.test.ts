import { expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, FakeTransport, Request } from "effect-requests"

const post = Request.post("http://api.test/")
const multipart = Body.multipart([{ name: "a", value: "1" }])
const boundary = multipart.contentType?.split("boundary=")[1] ?? ""

const JSON_TYPE = "application/json"
const FORM = "application/x-www-form-urlencoded"

const clientWith = (type: string | undefined) => Client.make({ headers: { "Content-Type": type } })

const received = (client: Client.Client, request: Request.Request) =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(() => ({}))
    yield* Effect.provide(client.send(request), fake.layer)
    const [{ headers, body }] = fake.requests as [FakeTransport.Received]
    return { types: headers.getAll("content-type"), body }
  })

const forms: ReadonlyArray<[onClient: string | undefined, onRequest: string | undefined]> = [
  [JSON_TYPE, undefined],
  [FORM, undefined],
  ["multipart/form-data", undefined],
  [undefined, "multipart/form-data"],
  [undefined, "Multipart/Form-Data; charset=utf-8;"],
  [undefined, "multipart/form-data; boundary=other"],
  [undefined, `multipart/form-data; boundary="o;ther"; charset=utf-8`],
  [undefined, `multipart/form-data; boundary="${boundary}"`],
  [undefined, JSON_TYPE],
  [JSON_TYPE, "multipart/form-data"]
]

it.effect.each(forms)(
  "a multipart form can be read, whatever types the client and the request have (%#)",
  ([onClient, onRequest]) =>
    Effect.gen(function* () {
      const streamed = Body.multipart([{ name: "a", value: Body.stream(Stream.make(Uint8Array.of(49))) }])
      for (const form of [multipart, streamed]) {
        const request = post.pipe(Request.setBody(form), Request.setHeaders({ "Content-Type": onRequest }))
        const { types, body } = yield* received(clientWith(onClient), request)
        const parsed = new Response(body, { headers: { "Content-Type": types.join() } })
        expect([...(yield* Effect.promise(() => parsed.formData()))]).toEqual([["a", "1"]])
      }
    })
)

const defaults: ReadonlyArray<[onClient: string, sent: string, body: Body.Body]> = [
  [JSON_TYPE, FORM, Body.form({ a: 1 })],
  ["multipart/form-data", FORM, Body.form({ a: 1 })],
  [FORM, JSON_TYPE, Body.json({})],
  ["application/soap+xml", JSON_TYPE, Body.json({})],
  [JSON_TYPE, "text/csv", Body.text("a,b", "text/csv")],
  [JSON_TYPE, "application/merge-patch+json", Body.json({}, "application/merge-patch+json")],
  // The client's type says more than the body's.
  [`${FORM}; charset=UTF-8`, `${FORM}; charset=UTF-8`, Body.form({ a: 1 })],
  ["application/vnd.api+json", "application/vnd.api+json", Body.json({})],
  ["application/x-amz-json-1.1", "application/x-amz-json-1.1", Body.json({})],
  ["text/plain", "text/plain", Body.json({})],
  [JSON_TYPE, JSON_TYPE, Body.text("{}")],
  [JSON_TYPE, JSON_TYPE, Body.bytes(Uint8Array.of(49))],
  [JSON_TYPE, JSON_TYPE, Body.empty],
  ["multipart/related; type=a", `multipart/related; type=a; boundary=${boundary}`, multipart]
]

it.effect.each(defaults)(
  "a client's Content-Type gives way only where it would be wrong (%#)",
  ([onClient, sent, body]) =>
    Effect.gen(function* () {
      const client = clientWith(onClient)
      expect((yield* received(client, Request.setBody(post, body))).types).toEqual([sent])
      const settingBody = Client.use(client, (request, next) => next(Request.setBody(request, body)))
      expect((yield* received(settingBody, post)).types).toEqual([sent])
    })
)

it.effect.each([
  ["text/plain", Body.form({ a: 1 })],
  [JSON_TYPE, Body.form({ a: 1 })],
  ["application/pkcs7-mime", multipart]
] as const)("a request's own Content-Type stays (%#)", ([type, body]) =>
  Effect.gen(function* () {
    const client = Client.use(clientWith(JSON_TYPE), (request, next) => next(Request.setBody(request, body)))
    const request = post.pipe(Request.setHeader("Content-Type", type), Request.setBody(body))
    expect((yield* received(client, request)).types).toEqual([type])
  })
)
