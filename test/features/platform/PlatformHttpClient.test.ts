import { Readable } from "node:stream"
import { inspect } from "node:util"
import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { gzipSync } from "node:zlib"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Ref, Stream } from "effect"
import { Client, FakeTransport, Interceptor, NodeTransport, PlatformHttpClient, Request } from "effect-requests"
import { fork, ServiceClass, TestClock } from "../../support/effect/runtime.js"
import {
  Cookies,
  fileBody,
  HttpBody,
  HttpClient,
  HttpClientRequest,
  HttpClientResponse,
  NO_COOKIES,
  reasonOf,
  SPAN_NAME,
  spansOf,
  withHeadersInSpans,
  withRedactedHeaders,
  withTracerDisabledWhen,
  withTracerPropagation
} from "../../support/effect/httpClient.js"
import { it } from "../../support/effect/it.js"
import { eventually, freePort, httpServer } from "../../support/servers/http.js"
import { drain } from "../../support/streams.js"

const URL = "http://api.test/"
const bytes = (text: string) => new TextEncoder().encode(text)

const summary = (error: { readonly cause?: unknown } | undefined) => ({ reason: reasonOf(error), cause: error?.cause })

const failure = <A, E extends { readonly cause?: unknown }, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.flip(effect), summary)

const onFake = (routes: FakeTransport.Routes, layer = PlatformHttpClient.layer) =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(routes)
    const http = yield* Effect.provide(HttpClient.HttpClient, Layer.provide(layer, fake.layer))
    return { http, requests: fake.requests }
  })

describe("request bodies", () => {
  const chunks = () => [bytes("a="), bytes("1")]

  it.effect.each<[string, () => HttpBody.HttpBody, string | undefined]>([
    ["text", () => HttpBody.text("a=1"), "3"],
    ["bytes", () => HttpBody.uint8Array(bytes("a=1")), "3"],
    ["a form", () => HttpClientRequest.bodyUrlParams(HttpClientRequest.post(URL), { a: "1" }).body, "3"],
    ["a stream", () => HttpBody.stream(Stream.fromIterable(chunks())), undefined],
    ["a stream with a length", () => HttpBody.stream(Stream.fromIterable(chunks()), "a/b", 3), "3"],
    ["a web file", () => fileBody(new File(["a=1"], "a")), "3"],
    ["raw text", () => HttpBody.raw("a=1"), "3"],
    ["a raw ArrayBuffer", () => HttpBody.raw(bytes("a=1").buffer), "3"],
    ["a raw view", () => HttpBody.raw(new DataView(bytes("-a=1-").buffer, 1, 3)), "3"],
    ["a raw Blob", () => HttpBody.raw(new Blob(["a=1"])), "3"],
    ["raw URLSearchParams", () => HttpBody.raw(new URLSearchParams({ a: "1" })), "3"],
    ["a raw web stream", () => HttpBody.raw(new Blob(["a=1"]).stream(), { contentLength: 3 }), "3"],
    ["a raw Node stream", () => HttpBody.raw(Readable.from(["a=", "1"])), undefined]
  ])("sends %s", ([, body, length]) =>
    Effect.gen(function* () {
      const { http, requests } = yield* onFake({ "POST /?q=a b": {} })
      yield* http.post(URL, { body: body(), urlParams: { q: "a b" } })
      expect([requests[0]?.text, requests[0]?.headers.get("content-length")]).toEqual(["a=1", length])
    })
  )

  it.effect("treats the headers that HttpClient hides as secrets", () =>
    Effect.gen(function* () {
      const { http, requests } = yield* onFake({ "*": {} })
      yield* withRedactedHeaders(http.get(URL, { headers: { "x-pin": "9876" } }), [/pin/])
      expect(requests[0]?.headers.get("x-pin")).toBe("9876")
      expect(JSON.stringify(requests)).not.toContain("9876")
    })
  )
})

describe("responses", () => {
  it.effect("can be read many times and in any form, but are not read by printing", () =>
    Effect.gen(function* () {
      const headers = { "Content-Encoding": "gzip", "X-A": ["1", "2"], "Set-Cookie": ["a=1; Path=/", "b=s3cret"] }
      const { http } = yield* onFake({ "*": { headers, body: gzipSync('{"é":1}') } })
      const response = yield* http.get(URL)
      expect(JSON.parse(JSON.stringify(response))).toMatchObject({ status: 200, request: { url: URL } })
      expect(JSON.stringify(response)).not.toContain("s3cret")
      expect(yield* Effect.all([response.json, response.text], { concurrency: 2 })).toEqual([{ é: 1 }, '{"é":1}'])
      expect(new Uint8Array(yield* response.arrayBuffer)).toEqual(bytes('{"é":1}'))
      expect((yield* drain(response.stream)).items).toEqual([bytes('{"é":1}')])
      expect([response.headers["x-a"], Cookies.toRecord(response.cookies)]).toEqual(["1, 2", { a: "1", b: "s3cret" }])
    })
  )

  it.effect("give forms, and null for the JSON of an empty body", () =>
    Effect.gen(function* () {
      const { http } = yield* onFake({
        "/echo": ({ body, headers }) => ({ body, headers: { "Content-Type": headers.get("content-type") } }),
        "/none": { status: 204 }
      })
      const form = HttpBody.formDataRecord({ a: "1\n2", file: new File(["hi"], "é.txt", { type: "text/plain" }) })
      const echoed = yield* (yield* http.post(`${URL}echo`, { body: form })).formData
      const file = echoed.get("file") as File
      expect([echoed.get("a"), file.name, file.type, file.size]).toEqual(["1\r\n2", "é.txt", "text/plain", 2])
      const params = yield* (yield* http.post(`${URL}echo`, { body: HttpBody.text("a=b+c") })).urlParamsBody
      expect([...params]).toEqual([["a", "b c"]])
      expect(yield* (yield* http.get(`${URL}none`)).json).toBeNull()
    })
  )
})

describe("errors", () => {
  it.effect.each<[string, HttpClientRequest.HttpClientRequest, string, object]>([
    ["no connection", HttpClientRequest.get(`${URL}down`), "Transport", { _tag: "ConnectError" }],
    ["a scheme that we lack", HttpClientRequest.get("gopher://api.test/"), "InvalidUrl", { reason: "InvalidUrl" }],
    ["a bad header", HttpClientRequest.get(URL, { headers: { a: "\n1" } }), "Encode", { reason: "InvalidRequest" }],
    ["a bad raw body", HttpClientRequest.post(URL, { body: HttpBody.raw({}) }), "Encode", { reason: "InvalidRequest" }],
    ["a failing body", HttpClientRequest.post(URL, { body: HttpBody.stream(Stream.fail(7)) }), "Encode", { cause: 7 }]
  ])("%s has its reason and our error as the cause", ([, request, reason, cause]) =>
    Effect.gen(function* () {
      const { http } = yield* onFake({ "/down": FakeTransport.connectError() })
      expect(yield* failure(http.execute(request))).toMatchObject({ reason, cause })
    })
  )

  it.effect("a body that is cut, is not JSON or is read twice as a stream cannot be decoded", () =>
    Effect.gen(function* () {
      const { http } = yield* onFake({ "/cut": { headers: { "Content-Length": 9 }, body: "1" }, "*": { body: "{" } })
      const decode = { reason: "Decode" }
      const cut = { ...decode, cause: { reason: "Truncated" } }
      expect(yield* failure((yield* http.get(`${URL}cut`)).json)).toMatchObject(cut)
      expect(summary((yield* drain(HttpClientResponse.stream(http.get(`${URL}cut`)))).error)).toMatchObject(cut)
      expect(yield* failure((yield* http.get(URL)).json)).toMatchObject(decode)
      const response = yield* http.get(URL)
      yield* Stream.runDrain(response.stream)
      expect(yield* failure(response.text)).toMatchObject({ ...decode, cause: { reason: "BodyConsumed" } })
    })
  )

  it.effect("retryTransient sees what is transient", () =>
    Effect.gen(function* () {
      const { http } = yield* onFake({ "*": [FakeTransport.requestError(), { status: 503 }, { body: "ok" }] })
      const response = yield* http.pipe(HttpClient.filterStatusOk, HttpClient.retryTransient({ times: 2 })).get(URL)
      expect(yield* response.text).toBe("ok")
    })
  )
})

describe("policy", () => {
  const login = { "/": { status: 302, headers: { Location: "/me", "Set-Cookie": "s=1" } }, "/me": { body: "me" } }

  it.effect("leaves redirects and cookies to HttpClient's own combinators", () =>
    Effect.gen(function* () {
      const { http, requests } = yield* onFake(login)
      expect((yield* http.get(URL)).status).toBe(302)
      const browser = http.pipe(HttpClient.withCookiesRef(yield* Ref.make(NO_COOKIES)), HttpClient.followRedirects())
      expect(yield* (yield* browser.get(URL)).text).toBe("me")
      yield* browser.get(`${URL}me`)
      expect(requests.at(-1)?.headers.get("cookie")).toBe("s=1")
    })
  )

  it.effect("waits as long as the server takes, unless the client sets a timeout", () =>
    Effect.gen(function* () {
      const slow = { "*": { delay: "1 hour" } } as const
      const patient = yield* fork((yield* onFake(slow)).http.get(URL))
      const layer = PlatformHttpClient.layerWith({ client: Client.make({ timeout: "5 seconds" }) })
      const hasty = yield* fork(failure((yield* onFake(slow, layer)).http.get(URL)))
      yield* TestClock.adjust("1 hour")
      expect((yield* Fiber.join(patient)).status).toBe(200)
      expect(yield* Fiber.join(hasty)).toMatchObject({ reason: "Transport", cause: { phase: "headers" } })
    })
  )

  it.effect("runs a client's defaults and interceptors, with their services and errors, and ambient ones", () =>
    Effect.gen(function* () {
      class Tenant extends ServiceClass("Tenant")<Tenant, string>() {}
      const client = Client.use(Client.make({ maxRedirects: 5 }), (request, next) =>
        Effect.gen(function* () {
          if (request.method === "DELETE") return yield* Effect.fail("forbidden" as const)
          return yield* next(Request.setHeader(request, "X-Tenant", yield* Tenant))
        })
      )
      const layer = Layer.provide(PlatformHttpClient.layerWith({ client }), Layer.succeed(Tenant, "acme"))
      const { http, requests } = yield* onFake(login, layer)
      const response = yield* Interceptor.provide(http.get(URL), (request, next) =>
        next(Request.setHeader(request, "X-Ambient", "yes"))
      )
      expect(yield* response.text).toBe("me")
      expect(Object.fromEntries(requests[1]?.headers ?? [])).toMatchObject({ "X-Tenant": "acme", "X-Ambient": "yes" })
      expect(yield* failure(http.execute(HttpClientRequest.make("DELETE")(URL)))).toMatchObject({
        reason: "Transport",
        cause: "forbidden"
      })
    })
  )

  it.effect("runs an attached client with its own services and Transport", () =>
    Effect.gen(function* () {
      class Tenant extends ServiceClass("Tenant")<Tenant, string>() {}
      const own = FakeTransport.make({ "*": ({ headers }) => ({ body: headers.get("x-tenant") }) })
      const client = yield* Client.make().pipe(
        Client.use((request, next) =>
          Effect.flatMap(Tenant, (name) => next(Request.setHeader(request, "X-Tenant", name)))
        ),
        Client.attach,
        Effect.provide(Layer.merge(own.layer, Layer.succeed(Tenant, "acme")))
      )
      const { http } = yield* onFake({}, PlatformHttpClient.layerWith({ client }))
      expect(yield* (yield* http.get(URL)).text).toBe("acme")
    })
  )

  it.effect("makes one span and one traceparent, or none if HttpClient is told so", () =>
    Effect.gen(function* () {
      const { http, requests } = yield* onFake({ "*": {} })
      const calls = [http, withTracerPropagation(http, false), withTracerDisabledWhen(http, () => true)]
      const spans = yield* spansOf(Effect.forEach(calls, (each) => each.get(URL)).pipe(Effect.withSpan("job")))
      expect(spans.map(({ name }) => name)).toEqual(["job", SPAN_NAME, SPAN_NAME])
      const sent = requests.map(({ headers }) => headers.getAll("traceparent"))
      expect(sent).toEqual([[expect.stringContaining(spans[1]?.spanId ?? "none")], [], []])
    })
  )

  it.effect("masks what looks like a credential in HttpClient's span and in its errors", () =>
    Effect.gen(function* () {
      const secret = "Zx81-kq77-secret"
      const { http } = yield* onFake({
        "/": { headers: { "X-Auth-Token": secret }, body: "{" },
        "/down": FakeTransport.connectError()
      })
      const options = { headers: { "Private-Token": secret, "X-Plain": "shown" }, urlParams: { api_key: secret } }
      const [span] = yield* spansOf(withHeadersInSpans(http).get(URL, options))
      const attributes = JSON.stringify([...(span?.attributes ?? [])])
      for (const shown of ["private-token", "x-auth-token", "api_key", "shown"]) expect(attributes).toContain(shown)
      const errors = [
        yield* Effect.flip(http.get(`${URL}down?token=${secret}`, options)),
        yield* Effect.flip((yield* http.get(`${URL}?token=${secret}`, options)).json)
      ]
      for (const error of errors) expect(error.message).toContain("token=")
      expect(attributes + JSON.stringify(errors) + inspect(errors, { depth: 9 }) + errors.join()).not.toContain(secret)
    })
  )
})

describe("a connection is released", () => {
  const layer = Layer.provide(PlatformHttpClient.layer, NodeTransport.layerWith({ maxConnectionsPerOrigin: 1 }))
  type Use = (http: HttpClient.HttpClient, url: string, isAsked: Effect.Effect<void>) => Effect.Effect<unknown, unknown>

  const released = (title: string, use: Use, whileWaiting = (): void => {}) =>
    it.scopedLive(title, () =>
      Effect.gen(function* () {
        let asked = false
        const server = yield* httpServer(({ url }, response) => {
          asked = true
          if (url === "/ok") response.end("ok")
          else if (url !== "/silent") response.write("and so on")
        })
        const http = yield* HttpClient.HttpClient
        yield* use(
          http,
          server.url,
          eventually(() => asked)
        )
        yield* eventually(() => {
          whileWaiting()
          return server.sockets.length === 1 && server.openCount() === 0
        })
        expect(yield* (yield* http.get(`${server.url}/ok`)).text).toBe("ok")
      }).pipe(Effect.provide(layer))
    )

  released("on an interrupt before the head", (http, url, isAsked) => Effect.race(http.get(`${url}/silent`), isAsked))
  released("on an interrupt in the body", (http, url) =>
    Effect.flatMap(http.get(url), (response) => Effect.timeoutOption(response.text, 20))
  )
  released("when a stream is left", (http, url) => Stream.runHead(HttpClientResponse.stream(http.get(url))))
  released("when the scope of withScope closes", (http, url) => Effect.scoped(HttpClient.withScope(http).get(url)))

  setFlagsFromString("--expose-gc")
  const collect = runInNewContext("gc") as () => void
  released("when an unread response is collected", (http, url) => Effect.asVoid(http.get(url)), collect)
  released(
    "when an unread response that was the result of a span and of a fiber is collected",
    (http, url) => http.get(url).pipe(Effect.withSpan("job"), Effect.timeout("1 minute"), Effect.asVoid),
    collect
  )

  released(
    "when an unread response to a streamed request is collected",
    (http, url) => Effect.asVoid(http.post(url, { body: HttpBody.stream(Stream.make(bytes("a"))) })),
    collect
  )

  it.scopedLive("when a small body is never read", () =>
    Effect.gen(function* () {
      const server = yield* httpServer((_, response) => response.end("ok"))
      const responses = yield* Effect.forEach([1, 2, 3], () => HttpClient.get(server.url))
      expect(yield* Effect.forEach(responses, ({ text }) => text)).toEqual(["ok", "ok", "ok"])
      expect(server.sockets.length).toBe(1)
      const refused = yield* failure(HttpClient.get(`http://127.0.0.1:${yield* freePort}`))
      expect(refused).toMatchObject({ reason: "Transport", cause: { reason: "Refused" } })
    }).pipe(Effect.provide(layer))
  )
})
