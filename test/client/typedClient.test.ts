import { describe, expect, expectTypeOf } from "@effect/vitest"
import { Data, Effect, Option, Redacted, Schema, type Scope, Stream } from "effect"
import {
  Client,
  type DecodeError,
  download,
  FakeTransport,
  Ftp,
  Ndjson,
  Pagination,
  Sse,
  upload,
  getContent,
  type HttpError,
  Interceptor,
  Request,
  RequestPool,
  Response,
  Retry,
  StatusError,
  type Transport
} from "effect-requests"
import type { FileSystem } from "../../src/effect/fileSystem.js"
import { makeService } from "../support/effect/runtime.js"
import { it } from "../support/effect/it.js"
import { seen } from "../support/seen.js"
import { fastForward } from "../support/timeline.js"

const loose = (value: unknown): never => value as never
const GET = Request.get("http://a.test/x")
const User = Schema.Struct({ id: Schema.NumberFromString })
const serving = (...replies: Array<FakeTransport.Reply>) => Effect.provide(FakeTransport.make({ "*": replies }).layer)

class NotFound extends Data.TaggedError("NotFound") {}
interface Tenant {
  readonly name: string
}
const Tenant = makeService<Tenant, Tenant>("test/Tenant")

describe("Request.bodySchema", () => {
  it.effect("sends the encoded value as JSON", () =>
    Effect.gen(function* () {
      const { text, headers } = yield* seen(Request.post("http://a.test").pipe(Request.bodySchema(User, { id: 7 })))
      expect([text, headers.get("content-type")]).toEqual(['{"id":"7"}', "application/json"])
      // @ts-expect-error The value has the decoded type.
      Request.bodySchema(GET, User, { id: "7" })
    })
  )

  it.effect("fails the send for a value that does not fit, naming the field and no credential", () =>
    Effect.gen(function* () {
      const Login = Schema.Struct({ password: Schema.Number })
      const error = yield* Effect.flip(seen(Request.bodySchema(GET, Login, loose({ password: "hunter22" }))))
      expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
      expect(error.message).toMatch(/does not fit its Schema[^]*password/)
      expect(error.message).not.toContain("hunter22")
      const swapped = yield* Effect.flip(seen(Request.bodySchema(GET, loose({ id: 7 }), loose(User))))
      expect(swapped.message).toContain("needs a Schema")
    })
  )

  it.effect("sends a Redacted field as its value, and masks it in print", () =>
    Effect.gen(function* () {
      const Note = Schema.Struct({ word: Schema.Redacted(Schema.String) })
      const request = Request.bodySchema(Request.post("http://a.test"), Note, { word: Redacted.make("swordfish") })
      expect((yield* seen(request)).text).toBe('{"word":"swordfish"}')
      expect(Request.toCurl(request)).not.toContain("swordfish")
    })
  )
})

describe("Response.matchStatus", () => {
  const answer = (status: number, body = "") => Response.make(GET, { status, body })

  it.effect("prefers the status, then its class, then orElse", () =>
    Effect.gen(function* () {
      const match = Response.matchStatus({
        orElse: () => Effect.succeed("else"),
        "5xx": ({ status }) => Effect.succeed(`class ${status}`),
        503: () => Effect.succeed("exact")
      })
      const results = yield* Effect.forEach([503, 599, 499], (status) => match(answer(status)))
      expect(results).toEqual(["exact", "class 599", "else"])
    })
  )

  it.effect("fails with a StatusError and its body when nothing matches, even for a 2xx", () =>
    Effect.gen(function* () {
      const opened = yield* Client.open(GET)
      const error = yield* Effect.flip(Response.matchStatus(opened, { 200: () => Effect.void }))
      expect([error.status, Response.text(error.response)]).toEqual([202, "later"])
    }).pipe(Effect.scoped, serving({ status: 202, body: "later" }))
  )

  it("has exactly the values, errors and requirements of its handlers", () => {
    const user = Client.send(GET).pipe(
      Effect.flatMap(
        Response.matchStatus({
          200: Response.schemaJson(User),
          404: () => Effect.fail(new NotFound()),
          "3xx": (response) => Effect.map(Tenant, () => response.status)
        })
      )
    )
    expectTypeOf(user).toEqualTypeOf<
      Effect.Effect<
        { readonly id: number } | number,
        HttpError | DecodeError | NotFound | StatusError,
        Transport | Tenant
      >
    >()
    const total = Response.matchStatus(answer(200), {
      200: (response) => Effect.succeed(Response.text(response)),
      orElse: () => Effect.fail(new NotFound())
    })
    expectTypeOf(total).toEqualTypeOf<Effect.Effect<string, NotFound>>()
    const opened = Effect.flatMap(Client.open(GET), (head) =>
      Response.matchStatus(head, { 200: (r) => Response.text(r) })
    )
    expectTypeOf(opened).toEqualTypeOf<Effect.Effect<string, HttpError | StatusError, Transport | Scope.Scope>>()
    // @ts-expect-error A handler gives an Effect.
    Response.matchStatus({ 200: Response.text })
  })

  it.effect.each([
    [null, "needs handlers"],
    [{ "5XX": () => Effect.void }, "has the key 5XX"],
    [{ 404: Effect.void }, "needs a function for 404"],
    [{ 200: Response.text }, "gives no Effect"]
  ] as const)("refuses wrong handlers: %j", ([cases, message]) =>
    Effect.map(
      Effect.flip(Response.matchStatus(answer(200), cases as object as { 200: () => Effect.Effect<void> })),
      (error) => expect(error.message).toContain(message)
    )
  )
})

describe("an opened response", () => {
  const reply = { body: Stream.make('{"id"', ':"7"}') }

  it.effect("is read as text, as JSON, by a Schema or into a Response", () =>
    Effect.gen(function* () {
      const open = Client.open(GET)
      expect(yield* Response.text(yield* open)).toBe('{"id":"7"}')
      expect(yield* Response.json(yield* open)).toEqual({ id: "7" })
      expect(yield* Response.schemaJson(yield* open, User)).toEqual({ id: 7 })
      expect(yield* open.pipe(Effect.flatMap(Response.buffer), Effect.flatMap(Response.json))).toEqual({ id: "7" })
    }).pipe(Effect.scoped, serving(reply, reply, reply, reply))
  )

  it.effect("fails if it breaks or is too large", () =>
    Effect.gen(function* () {
      const broken = yield* Effect.flip(Response.json(yield* Client.open(GET)))
      expectTypeOf(broken).toEqualTypeOf<DecodeError | HttpError>()
      expect(broken).toMatchObject({ reason: "Truncated" })
      const large = Response.text(yield* Client.open(Request.maxContentLength(GET, 6)))
      expect(yield* Effect.flip(large)).toMatchObject({ reason: "BodyTooLarge" })
    }).pipe(Effect.scoped, serving({ body: "1", headers: { "Content-Length": 2 } }, reply))
  )
})

it.effect("a body is what web APIs take, and a response can be made from any Uint8Array", () =>
  Effect.gen(function* () {
    const response = yield* Client.send(GET)
    expectTypeOf(response.body).toExtend<ArrayBufferView<ArrayBuffer>>()
    expectTypeOf(response.body.subarray(1)).toExtend<Uint8Array<ArrayBuffer>>()
    expectTypeOf<Uint8Array>().toExtend<Response.Init["body"]>()
    expect(new Blob([response.body, yield* getContent(GET.url)]).size).toBe(3)
  }).pipe(serving({ body: "a" }, { body: "bc" }))
)

describe("a StatusError's message", () => {
  const TOKEN = "tok/en-0123456789"
  const said = (body: string | Uint8Array, token = TOKEN) =>
    new StatusError({
      response: Response.make(Request.bearerToken(GET, token), {
        status: 400,
        body,
        headers: { "Set-Cookie": "sid=cookie-value" }
      })
    }).description.replace("the server answered 400", "")

  it.each([
    ["", ""],
    ['{\n  "error": "no such user"\n}\n', ': { "error": "no such user" }'],
    ["é".repeat(5000), `: ${"é".repeat(200)}…`],
    [Uint8Array.of(0x1f, 0x8b, 8), ""],
    ["\x1b[2Jgone", ""],
    [`bad ${TOKEN} ${TOKEN.replace("/", "\\/")} cookie-value`, ": bad <redacted> <redacted> <redacted>"],
    ['{"refresh_token":"abcdef123456"}', ': {"refresh_token":"<redacted>"}'],
    [`${"x".repeat(192)}${TOKEN}`, `: ${"x".repeat(192)}<redacte…`],
    [`a${" ".repeat(4085)}${TOKEN}`, ": a <redacted>…"]
  ])("shows the start of the body, masked (%#)", (body, shown) => expect(said(body)).toBe(shown))
})

describe("Client.filterStatusOk", () => {
  const retry = Client.use(Retry.transient())

  it.effect.each([Client.make().pipe(retry, Client.filterStatusOk), Client.make().pipe(Client.filterStatusOk, retry)])(
    "fails only after Retry has had its turn (%#)",
    (client) =>
      Effect.gen(function* () {
        expectTypeOf(client).toEqualTypeOf<Client.Client<StatusError>>()
        expect((yield* client.send(GET)).status).toBe(200)
        expect(yield* Effect.flip(client.send(GET))).toMatchObject({ _tag: "StatusError", status: 404 })
        expect((yield* Effect.flip(client.open(GET))).message).toMatch(/410.*: gone/)
      }).pipe(Effect.scoped, serving({ status: 503 }, {}, { status: 404 }, { status: 410, body: "gone" }), fastForward)
  )

  it.effect("holds in a request pool, and leaves an FTP command to judge statuses itself", () =>
    Effect.gen(function* () {
      const client = Client.filterStatusOk(Client.make())
      const results = yield* Stream.runCollect(RequestPool.run([{ request: GET, opaque: 1 }], { client }))
      expect(JSON.stringify(Array.from(results))).toContain("StatusError")
      expect(yield* Ftp.command("ftp://a.test/", "SITE X", { client })).toMatchObject({ status: 350 })
    }).pipe(serving({ status: 404 }, { status: 350 }))
  )
})

describe("Client.attach", () => {
  const withTenant: Interceptor.Interceptor<never, Tenant> = (request, next) =>
    Effect.flatMap(Tenant, ({ name }) => next(Request.setHeader(request, "Tenant", name)))
  const echo = () => FakeTransport.make(({ headers }) => ({ body: `${headers.get("tenant")} ${headers.get("mark")}` }))

  it.effect("gives a client whose calls require nothing, and keeps to its Transport", () =>
    Effect.gen(function* () {
      const attaching = Client.attach(Client.use(Client.make(), withTenant))
      expectTypeOf(attaching).toEqualTypeOf<
        Effect.Effect<Client.Client<never, never, never>, never, Transport | Tenant>
      >()
      const client = yield* attaching.pipe(Effect.provideService(Tenant, { name: "a" }), Effect.provide(echo().layer))
      const derived = client.pipe(Client.use(Retry.transient()), Client.filterStatusOk)
      expectTypeOf(derived.send(GET)).toEqualTypeOf<Effect.Effect<Response.Response, HttpError | StatusError>>()
      expect(Response.text(yield* derived.send(GET))).toBe("a undefined")
      expect(Array.from(yield* Stream.runCollect(client.lines(GET)))).toEqual(["a undefined"])
      expect(yield* Effect.scoped(Effect.flatMap(client.open(GET), (head) => Response.text(head)))).toBe("a undefined")
      expect((yield* client.send(GET).pipe(serving({ status: 500 }))).status).toBe(200)
      expect((yield* (yield* Client.attach(client)).send(GET)).status).toBe(200)
    })
  )

  it.effect("runs under the caller's span and scope, not those in which it was attached", () =>
    Effect.gen(function* () {
      const spans: Array<string | undefined> = []
      const noting: Interceptor.Interceptor = (request, next) =>
        Effect.flatMap(Effect.option(Effect.currentSpan), (span) => {
          spans.push(Option.getOrUndefined(span)?.name)
          return next(request)
        })
      const attaching = Client.attach(Client.use(Client.make(), noting))
      const client = yield* attaching.pipe(Effect.withSpan("build"), Effect.scoped, Effect.provide(echo().layer))
      yield* client.send(GET)
      const read = Effect.flatMap(client.open(GET), Response.buffer)
      expect((yield* read.pipe(Effect.scoped, Effect.withSpan("call"))).status).toBe(200)
      expect(spans).toEqual([undefined, "call"])
    })
  )

  it.effect("keeps the ambient interceptors under which it was attached", () =>
    Effect.gen(function* () {
      const marking = Interceptor.layer((request, next) => next(Request.setHeader(request, "Mark", "m")))
      const client = yield* Client.attach(Client.make()).pipe(Effect.provide(marking), Effect.provide(echo().layer))
      expect(Response.text(yield* client.send(GET))).toBe("undefined m")
    })
  )

  it.effect("frees the functions that take a client from requiring a Transport too", () =>
    Effect.gen(function* () {
      const client = yield* Effect.provide(Client.attach(Client.make()), echo().layer)
      const needs = <R>(_: Effect.Effect<unknown, unknown, R>): Array<R> => []
      const pages = Stream.runCollect(Pagination.byLink(GET, { client }))
      expect(Array.from(yield* pages)).toHaveLength(1)
      expectTypeOf(needs(pages)).toEqualTypeOf<Array<never>>()
      expectTypeOf(needs(Stream.runDrain(RequestPool.run([], { client })))).toEqualTypeOf<Array<never>>()
      expectTypeOf(needs(Stream.runDrain(Sse.events(GET, { client })))).toEqualTypeOf<Array<never>>()
      expectTypeOf(needs(Stream.runDrain(Sse.schemaEvents(GET, User, { client })))).toEqualTypeOf<Array<never>>()
      expectTypeOf(needs(Stream.runDrain(Ndjson.values(GET, User, { client })))).toEqualTypeOf<Array<never>>()
      expectTypeOf(needs(Ftp.size("ftp://a.test/a", { client }))).toEqualTypeOf<Array<never>>()
      expectTypeOf(needs(download(GET, "a", { client }))).toEqualTypeOf<Array<FileSystem>>()
      expectTypeOf(needs(upload("a", GET, { client }))).toEqualTypeOf<Array<FileSystem>>()
      // @ts-expect-error Without such a client, the wish for no requirements does not remove the Transport.
      Pagination.byLink(GET) satisfies Stream.Stream<unknown, unknown>
    })
  )

  it.effect("refuses what is no client, as filterStatusOk does", () =>
    Effect.gen(function* () {
      const wrong = loose(Client.make) as Client.Client
      expect((yield* Effect.flip((yield* Client.attach(wrong)).send(GET))).message).toContain("Client.attach needs")
      expect((yield* Effect.flip(Client.filterStatusOk(wrong).send(GET))).message).toContain("filterStatusOk needs")
    }).pipe(serving())
  )
})
