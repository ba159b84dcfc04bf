import { readFileSync } from "node:fs"
import { inspect } from "node:util"
import { gunzipSync } from "node:zlib"
import { describe, expect, it } from "@effect/vitest"
import { Duration, Effect, Redacted, Schema, Stream } from "effect"
import { Body, Client, CookieJar, FakeTransport, Request, RequestSchema } from "effect-requests"
import { flipResult, getOrThrow, type Result } from "../../support/effect/runtime.js"
import {
  decodeEffect,
  decodeResult,
  decodeUnknownResult,
  encodeEffect,
  encodeResult,
  fromJsonString,
  jsonSchemaOf
} from "../../support/effect/schema.js"

const { plain, withSecrets } = RequestSchema
const base = Request.post("https://shop.test/orders")
const SECRET = "hush-hush-value"
const marked = Redacted.make(SECRET)

const jar = await Effect.runPromise(CookieJar.make())

const travel = (schema: typeof plain, request: Request.Request): Request.Request => {
  const json = fromJsonString(schema)
  return Schema.decodeSync(json)(Schema.encodeSync(json)(request))
}

/** Every way of printing the error that was expected. */
const refusal = (result: Result<unknown, Error>): string => {
  const error = getOrThrow(flipResult(result))
  return [error.message, inspect(error, { depth: 9 }), JSON.stringify(error)].join("\n")
}

const onTheWire = (request: Request.Request) =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(() => ({}))
    yield* Effect.provide(Client.make({ baseUrl: "https://base.test" }).send(request), fake.layer)
    return fake.requests.map(({ method, url, headers, body }) => [method, url, [...headers], body])
  })

describe("a plain request", () => {
  const requests: Record<string, Request.Request> = {
    "a relative URL": Request.get("/a%2Fb?x=a%20b"),
    "repeated and removed headers": base.pipe(
      Request.setHeaders({ "X-a": ["1", "é"] }),
      Request.removeHeader("Accept")
    ),
    "an empty body": Request.bodyText(Request.del(base.url), ""),
    "text with a byte order mark": Request.bodyText(base, "\ufeffé"),
    "binary multipart": Request.setBody(base, Body.multipart([{ name: "f", value: Uint8Array.of(0, 255) }]))
  }
  it.effect.each(Object.entries(requests))("with %s is sent as the original is", ([, request]) =>
    Effect.gen(function* () {
      expect(yield* onTheWire(travel(plain, request))).toEqual(yield* onTheWire(request))
    })
  )

  it("keeps its settings, infinite ones too", () => {
    const tls = { ca: ["/ca.pem", Uint8Array.of(48, 130)], verifyPeer: false }
    const { settings } = travel(
      plain,
      base.pipe(
        Request.timeout({ connect: Duration.seconds(2), body: Duration.infinity }),
        Request.deadline("1 minute"),
        Request.maxContentLength(Infinity),
        Request.tls(tls),
        Request.proxy(false),
        Request.bind({ port: 0 }),
        Request.ftp({ passive: "pasv", encoding: "latin1" }),
        Request.tracing({ requestHeaders: ["x-id"] })
      )
    )
    expect(settings).toEqual({
      timeout: { connect: 2000, body: Infinity },
      deadline: 60_000,
      maxContentLength: Infinity,
      tls,
      proxy: false,
      bind: { port: 0 },
      ftp: { passive: "pasv", encoding: "latin1" },
      tracing: { requestHeaders: ["x-id"] }
    })
  })

  it("may name a proxy that has no password", () => {
    const { proxy } = travel(plain, Request.proxy(base, "proxy.test:3128")).settings
    expect(Redacted.value(proxy as Redacted.Redacted)).toBe("proxy.test:3128")
  })

  it.effect("may have what only looks like a credential, though print masks that", () =>
    Effect.gen(function* () {
      const request = base.pipe(
        Request.setHeaders({ "Private-Token": SECRET, "X-Auth-Token": SECRET, "X-Goog-Api-Key": SECRET }),
        Request.appendQuery({ api_key: SECRET, client_secret: SECRET }),
        Request.bodyJson({ password: SECRET })
      )
      expect(yield* onTheWire(travel(plain, request))).toEqual(yield* onTheWire(request))
      expect(Object.keys(Schema.encodeSync(plain)(request))).toEqual([
        "version",
        "method",
        "url",
        "headers",
        "body",
        "settings"
      ])
      expect(inspect([request, request.headers]) + Request.toCurl(request)).not.toContain(SECRET)
    })
  )

  it("can be part of a larger Schema", () => {
    const Job = Schema.Struct({ id: Schema.Number, request: plain })
    expect(Schema.encodeSync(Job)({ id: 1, request: base })).toStrictEqual({
      id: 1,
      request: { version: 1, method: "POST", url: base.url, headers: [], settings: {} }
    })
    expect(JSON.stringify(jsonSchemaOf(Job))).toContain('"required":["version"]')
  })
})

describe("secrets", () => {
  const holders: ReadonlyArray<[place: string, request: Request.Request]> = [
    ["the header Authorization", Request.setHeader(base, "Authorization", `Token ${SECRET}`)],
    ["the header Cookie", Request.setHeader(base, "Cookie", `id=${SECRET}`)],
    ["the header X-Tenant", Request.setHeader(base, "X-Tenant", marked)],
    ["the URL", Request.appendQuery(base, { key: marked })],
    ["the URL", Request.appendQuery(base, { access_token: SECRET })],
    ["the header X-Api-Key", Request.setHeader(base, "X-Api-Key", SECRET)],
    ["the body", Request.bodyJson(base, { password: marked })],
    ["the body", Request.bodyForm(base, { password: marked })],
    ["the setting auth", Request.get(`https://user:${SECRET}@shop.test/`)],
    ["the setting auth", Request.bearerToken(base, SECRET)],
    ["the setting auth", Request.digestAuth(base, "user", SECRET)],
    ["the setting cookies", Request.cookies(base, { id: SECRET })],
    ["the setting proxy", Request.proxy(base, `http://user:${SECRET}@proxy.test`)],
    ["the setting tls.ca", Request.tls(base, { ca: [marked] })],
    ["the setting tls.cert", Request.tls(base, { cert: SECRET })],
    ["the setting tls.key", Request.tls(base, { key: SECRET })],
    ["the setting tls.passphrase", Request.tls(base, { passphrase: SECRET })]
  ]
  it.effect.each(holders)("one in %s travels only by choice, and arrives still secret", ([place, request]) =>
    Effect.gen(function* () {
      const encoded = Schema.encodeSync(withSecrets)(request)
      const arrived = travel(withSecrets, request)
      expect(JSON.stringify(encoded)).toContain(SECRET)
      expect(Schema.encodeSync(withSecrets)(arrived)).toEqual(encoded)
      expect(yield* onTheWire(arrived)).toEqual(yield* onTheWire(request))
      expect(inspect([arrived, arrived.settings], { depth: 9 })).not.toContain(SECRET)

      const encode = encodeResult(plain)
      for (const printed of [encode(request), encode(arrived), decodeResult(plain)(encoded)].map(refusal)) {
        expect(printed).toContain(`it has a secret in ${place}; `)
        expect(printed).not.toContain(SECRET)
      }
    })
  )

  it("a key that is not text keeps its bytes", () => {
    const key = Uint8Array.of(48, 130, 255)
    const arrived = travel(withSecrets, Request.tls(base, { key })).settings.tls?.key
    expect(Redacted.value(arrived as Redacted.Redacted<Uint8Array>)).toEqual(key)
  })

  it("a private key among the trusted certificates is refused", () => {
    const text = `-----BEGIN PRIVATE KEY-----${SECRET}`
    for (const ca of [text, ["/ca.pem", new TextEncoder().encode(text)]]) {
      expect(refusal(encodeResult(plain)(Request.tls(base, { ca })))).toContain("secret in the setting tls.ca")
    }
  })

  it("one in a malformed URL is refused too", () => {
    expect(refusal(encodeResult(plain)(Request.get(`user:${SECRET}@shop.test`)))).toContain("secret in the URL")
  })

  it.each([plain, withSecrets])("one that was taken out again is not stored", (schema) => {
    const request = base.pipe(Request.appendQuery({ key: marked }), Request.setQuery({ key: undefined }))
    expect(JSON.stringify(Schema.encodeSync(schema)(request))).not.toContain(SECRET)
  })
})

describe("what cannot be stored is named", () => {
  const cases: ReadonlyArray<[why: string, request: Request.Request]> = [
    ["its body is a stream", Request.setBody(base, Body.stream(Stream.empty))],
    ["it has an interceptor", Request.intercept(base, (request, next) => next(request))],
    ["it has an authenticator", Request.authenticator(base, (request, next) => next(request))],
    ["it has a cookieJar", Request.cookieJar(base, jar)],
    ["it has a lookup", Request.lookup(base, () => [])],
    ["it has a socketFactory", Request.socketFactory(base, () => undefined)],
    ["cannot be sent as JSON", Request.bodyJson(base, 1n)],
    ["maxRedirects must be", Request.maxRedirects(base, -1)],
    [`tls has no option "sigalgs"`, Request.tls(base, { sigalgs: SECRET } as Request.TlsOptions)],
    ["is not a Request", { url: SECRET } as Request.Request]
  ]
  it.each(cases)("%s", (why, request) => {
    const printed = refusal(encodeResult(withSecrets)(request))
    expect(printed).toContain(why)
    expect(printed).not.toContain(SECRET)
  })
})

describe("the format", () => {
  const fixture = JSON.parse(
    readFileSync(new URL("../../fixtures/request-v1.json", import.meta.url), "utf8")
  ) as RequestSchema.Encoded

  it.effect("version 1 is read", () =>
    Effect.gen(function* () {
      const request = yield* decodeEffect(withSecrets)(fixture)
      const headers = expect.arrayContaining([
        ["X-Tenant", "fixture-tenant"],
        ["Authorization", "Bearer fixture-token"],
        ["Content-Type", "application/octet-stream"]
      ]) as unknown
      expect(yield* onTheWire(request)).toEqual([
        ["PUT", "https://shop.test/orders/7?key=fixture-key", headers, Uint8Array.of(0, 255, 7)]
      ])
      expect(inspect(request)).not.toContain("fixture-")
      expect(request.settings).toMatchObject({ timeout: { connect: 2000 }, maxContentLength: Infinity })
      expect(yield* encodeEffect(withSecrets)(request)).toStrictEqual(fixture)
    })
  )

  const textOf = (name: string): string =>
    JSON.stringify(JSON.parse(readFileSync(new URL(`../../fixtures/${name}.json`, import.meta.url), "utf8")))
  const Json = fromJsonString(withSecrets)

  it("version 1 is written byte for byte, with every setting that it has", () => {
    const text = textOf("request-v1-settings")
    const request = Schema.decodeSync(Json)(text)
    expect(Schema.encodeSync(Json)(request)).toBe(text)
    // The order in which settings are given makes no difference.
    expect(Schema.encodeSync(Json)(base.pipe(Request.proxy(false), Request.timeout(5)))).toContain(
      '"settings":{"timeout":5,"proxy":false}'
    )
  })

  it("version 2 is read, and written for a setting that version 1 lacks", () => {
    const text = textOf("request-v2")
    const request = Schema.decodeSync(Json)(text)
    expect(request).toMatchObject({ url: "https://shop.test/orders", settings: { rememberRedirects: true } })
    expect(Schema.encodeSync(Json)(request)).toBe(text)
  })

  it.effect("version 2 holds the compression of a body and the template of a URL", () =>
    Effect.gen(function* () {
      const text = textOf("request-v2-compress")
      const built = Request.post("https://shop.test/orders/:id").pipe(
        Request.pathParams({ id: "a b" }),
        Request.bodyJson({ note: "café" }),
        Request.compress("gzip")
      )
      const request = Schema.decodeSync(Json)(text)
      expect([built, request].map((one) => Schema.encodeSync(Json)(one))).toEqual([text, text])

      const fake = FakeTransport.make({ "POST *": {} })
      yield* Effect.provide(Client.send(request), fake.layer)
      const [sent] = fake.requests
      expect([sent?.url, sent?.headers.get("content-encoding")]).toEqual(["https://shop.test/orders/a%20b", "gzip"])
      expect(gunzipSync(sent?.body ?? "").toString()).toBe('{"note":"café"}')
    })
  )

  it("a request of version 1 becomes version 2 with such a setting, and loses nothing", () => {
    const request = Request.rememberRedirects(Schema.decodeSync(withSecrets)(fixture), false)
    const settings = { ...(fixture.settings as object), rememberRedirects: false }
    expect(Schema.encodeSync(withSecrets)(request)).toStrictEqual({ ...fixture, version: 2, settings })
  })

  const damaged: ReadonlyArray<[why: string, value: unknown]> = [
    ["format version 3, and this release reads up to 2", { version: 3, payload: SECRET }],
    ["its version is", { ...fixture, version: 0 }],
    ["its settings.rememberRedirects is", { ...fixture, settings: { rememberRedirects: true } }],
    ["its settings.lookup is", { ...fixture, settings: { lookup: SECRET } }],
    ["its settings.auth.authenticator is", { ...fixture, settings: { auth: { type: "custom" } } }],
    ["its settings.auth.type is", { ...fixture, settings: { auth: { type: SECRET } } }],
    ["its settings.tls.ca.1 is", { ...fixture, settings: { tls: { ca: [SECRET, 1] } } }],
    ["its headers.0 is", { ...fixture, headers: [["A", SECRET, "B"]] }],
    ["not an object with a format version", JSON.stringify({ SECRET })],
    ["its url is missing", { ...fixture, url: undefined }],
    ["its extra is", { ...fixture, extra: SECRET }],
    ["its body.base64 is", { ...fixture, body: { base64: `${SECRET}!` } }],
    ["its settings.auth.token is", { ...fixture, settings: { auth: { type: "bearer", token: [SECRET] } } }],
    ["bufferSize must be", { ...fixture, settings: { bufferSize: 0 } }]
  ]
  it.each(damaged)("a refusal says: %s", (why, value) => {
    const printed = refusal(decodeUnknownResult(withSecrets)(value))
    expect(printed).toContain(why)
    expect(printed).not.toMatch(/hush|fixture-/)
  })
})
