import { describe, expect, expectTypeOf, it } from "@effect/vitest"
import { Effect, Redacted, Schema, Stream } from "effect"
import { Client, FakeTransport, Pagination, Request, Response } from "effect-requests"
import { drain } from "../../support/streams.js"

const page = (body: string, next?: string): FakeTransport.Reply => ({
  body,
  headers: { Link: next === undefined ? undefined : `<${next}>; rel="next"` }
})

const follow = (routes: FakeTransport.Routes, request: Request.Request, options?: Pagination.Options) =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(routes)
    const texts = Stream.map(Pagination.byLink(request, options), (response) => Response.text(response))
    return { ...(yield* Effect.provide(drain(texts), fake.layer)), requests: fake.requests }
  })

const first = Request.get("http://a.test/1")

describe("Pagination.byLink", () => {
  it.effect("resolves each link against the page that it came from, and does not add the first query again", () =>
    Effect.gen(function* () {
      const routes = {
        "/1": { status: 302, headers: { Location: "/v2/items" } },
        "/v2/items?page=2": page("two", "last"),
        "/v2/items": page("one", "?page=2"),
        "/v2/last": page("three")
      }
      const { items, error, requests } = yield* follow(routes, Request.appendQuery(first, { size: 5 }))
      expect([items, error]).toEqual([["one", "two", "three"], undefined])
      expect(requests.map(({ path }) => path)).toEqual(["/1?size=5", "/v2/items", "/v2/items?page=2", "/v2/last"])
    })
  )

  it.effect("follows with GET after a POST", () =>
    Effect.gen(function* () {
      const search = Request.post("http://a.test/1").pipe(
        Request.bodyJson({}),
        Request.setHeader("Content-Type", "a/b")
      )
      const { items, requests } = yield* follow({ "POST /1": page("one", "/2"), "GET /2": page("two") }, search)
      expect([items, requests[1]?.text, requests[1]?.headers.has("content-type")]).toEqual([["one", "two"], "", false])
    })
  )

  it.effect("fails at the limit only if pages are left", () =>
    Effect.gen(function* () {
      const routes = { "/1": page("one", "/2"), "/2": page("two") }
      expect(yield* follow(routes, first, { maxPages: 2 })).toMatchObject({ items: ["one", "two"], error: undefined })
      const { items, error, requests } = yield* follow(routes, first, { maxPages: 1 })
      expect([items, error, requests.length]).toMatchObject([["one"], { reason: "TooManyPages" }, 1])
      expect(error?.message).toContain("raise maxPages")
      const looping = Response.make(first, { headers: { Link: '</1>; rel="next"' } })
      const client = Client.use(Client.make(), () => Effect.succeed(looping))
      expect((yield* follow({}, first, { client })).items.length).toBe(1000)
      expect((yield* follow(routes, first, { maxPages: 0 })).error?.message).toContain("maxPages must be")
    })
  )

  it.effect("fetches no page that is not wanted, and starts afresh when run again", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "/1": page("one", "/2"), "/2": page("two", "/3") })
      const two = Effect.provide(drain(first.pipe(Pagination.byLink({ maxPages: 2 }), Stream.take(2))), fake.layer)
      expect([(yield* two).error, (yield* two).error]).toEqual([undefined, undefined])
      expect(fake.requests.map(({ path }) => path)).toEqual(["/1", "/2", "/1", "/2"])
    })
  )

  it.effect.each<[FakeTransport.Reply, object]>([
    [page("one", "/broken"), { _tag: "StatusError", status: 500 }],
    [page("one", "ftp://a.test/2"), { reason: "InvalidUrl" }],
    [page("one", "http://[bad/2"), { reason: "InvalidUrl" }],
    [{ body: "one", headers: { Link: "/2; rel=next" } }, { reason: "Protocol" }]
  ])("gives the page and then fails, when its link is %j", ([reply, error]) =>
    Effect.map(follow({ "/1": reply, "/broken": { status: 500 } }, first), (result) =>
      expect(result).toMatchObject({ items: ["one"], error })
    )
  )

  const headers = { "X-Token": Redacted.make("s3cret"), Cookie: "a=s3cret" }
  const signing = Client.use(Client.make(), (request, next) => next(Request.bearerToken(request, "s3cret")))

  it.effect.each<[string, Request.Request, Client.Client]>([
    ["the request's auth", Request.bearerToken(first, "s3cret"), Client.make()],
    ["the request's headers", Request.setHeaders(first, headers), Client.make()],
    ["a client's defaults", first, Client.make({ headers, auth: { type: "bearer", token: "s3cret" } })],
    ["a client with a base", Request.get("/1"), Client.make({ baseUrl: "http://a.test", headers })],
    ["an interceptor", first, signing]
  ])("keeps credentials from %s at their origin, and does not bring them back", ([, request, client]) =>
    Effect.gen(function* () {
      const routes = { "/1": page("", "/2"), "/2": page("", "//a.test:81/3"), "/3": page("", "//a.test/4"), "/4": {} }
      const { requests } = yield* follow(routes, request, { client })
      expect(requests.map(({ headers }) => [...headers].join().includes("s3cret"))).toEqual([true, true, false, false])
    })
  )

  it.effect.each<[string, Request.Request, boolean]>([
    ["//b.test/2", Request.bearerToken(first, "s3cret"), true],
    ["/2", Request.bearerToken(first, "s3cret"), false],
    ["//b.test/2", first, false]
  ])("says why a page at %s gave 401, if credentials were held back", ([link, request, isExplained]) =>
    Effect.gen(function* () {
      const { error } = yield* follow({ "/1": page("", link), "/2": { status: 401 } }, request)
      expect(error).toMatchObject({ _tag: "StatusError", status: 401 })
      expect(/http:\/\/a\.test.*another origin.*useEachHop/.test(error?.message ?? "")).toBe(isExplained)
    })
  )

  it.effect("does not take the origin that a redirect led to for the credentials' own", () =>
    Effect.gen(function* () {
      const routes = { "/1": { status: 302, headers: { Location: "//b.test/2" } }, "/2": page("", "/3"), "/3": {} }
      const { requests } = yield* follow(routes, Request.bearerToken(first, "s3cret"))
      expect(requests.map(({ headers }) => headers.has("authorization"))).toEqual([true, false, false])
    })
  )
})

describe("Pagination.byCursor", () => {
  const Page = Schema.Struct({ items: Schema.Array(Schema.Number), cursor: Schema.optional(Schema.String) })

  it.effect("gives decoded pages until there is no cursor", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({
        "/1?after=b": { json: { items: [3] } },
        "/1?after=a": { json: { items: [], cursor: "b" } },
        "/1": { json: { items: [1, 2], cursor: "a" } }
      })
      const pages = Pagination.byCursor(Request.bearerToken(first, "s3cret"), (response, request) =>
        Effect.map(Response.schemaJson(response, Page), ({ items, cursor }) => ({
          page: items,
          next: cursor === undefined ? undefined : Request.setQuery(request, { after: cursor })
        }))
      )
      expectTypeOf<typeof pages extends Stream.Stream<infer Page, unknown, unknown> ? Page : never>().toEqualTypeOf<
        ReadonlyArray<number>
      >()
      expect(yield* Effect.provide(drain(pages), fake.layer)).toEqual({ items: [[1, 2], [], [3]], error: undefined })
      expect(fake.requests.map(({ headers }) => headers.get("authorization"))).toEqual(Array(3).fill("Bearer s3cret"))
    })
  )

  it.effect("sends no credentials to another origin that a body names", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "/1": { body: "http://b.test/2" }, "/2": {} })
      const pages = Request.bearerToken(first, "s3cret").pipe(
        Pagination.byCursor((response, request) => {
          const url = Response.text(response)
          return Effect.succeed({ page: url, next: url === "" ? undefined : Request.setUrl(request, url) })
        })
      )
      yield* Effect.provide(drain(pages), fake.layer)
      expect(fake.requests.map(({ headers }) => headers.has("authorization"))).toEqual([true, false])
    })
  )

  it.effect("passes on the function's own error, and refuses a next that is no Request", () =>
    Effect.gen(function* () {
      expect((yield* drain(Pagination.byCursor(first, () => Effect.fail("mine")))).error).toBe("mine")
      const { error } = yield* drain(Pagination.byCursor(first, () => Effect.succeed({ page: 1, next: "a" as never })))
      expect(error?.message).toContain("next must be a Request")
    }).pipe(Effect.provide(FakeTransport.make({ "*": {} }).layer))
  )
})
