// `loose` stands for JavaScript, where no compiler objects.
import { inspect } from "node:util"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Redacted, Schema } from "effect"
import { Client, CookieJar, FakeTransport, Headers, Request, RequestError, Response } from "effect-requests"

const loose = (value: unknown): never => value as never
const url = "http://api.test/a"
const get = Request.get(url)
const ok = Response.make(get, { body: "1" })

const expectRefusal = (error: unknown, advice: string): void => {
  expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
  expect(String(error)).toContain(advice)
  expect(inspect(error)).not.toContain("hunter2")
}

describe("a request", () => {
  const cases: ReadonlyArray<[advice: string, build: () => Request.Request]> = [
    ["the URL must be", () => Request.get(loose(undefined))],
    ["the URL must be", () => Request.get(loose({ url }))],
    ["the URL must be", () => Request.get(loose(Object.create(null)))],
    ["the URL must be", () => Request.get(loose(Redacted.make(url)))],
    ["the URL must be", () => Request.post(loose(new globalThis.Request(url)))],
    ["the URL must be", () => Request.make("GET", loose(null))],
    ["the URL must be", () => Request.setUrl(get, loose(undefined))],
    ["the method must be", () => Request.make(loose(undefined), url)],
    ["the method must be", () => Request.setMethod(get, loose(null))],
    ["is not a Request", () => Request.timeout(5)(loose(url))],
    ["is not a Request", () => Request.setHeader("A", "1")(loose(undefined))],
    ["is not a Request", () => Request.bodyJson({})(loose(Request.get))],
    ["name of a header", () => Request.setHeader(get, loose(undefined), "1")],
    ["name of a header", () => Request.setHeader(get, loose({ A: "1" }), loose(undefined))],
    ["name of a header", () => Request.removeHeader(get, loose(["A"]))],
    ["header A", () => Request.setHeader(get, "A", loose(Redacted.make(undefined)))],
    ["header A", () => Request.setHeader(get, "A", loose(Symbol("a")))],
    ["headers must be", () => Request.setHeaders(get, loose(null))],
    ["headers must be", () => Request.setHeaders(get, Headers.make(loose("A: 1")))],
    ["parameters must be", () => Request.setQuery(get, loose(undefined))],
    ["parameter a", () => Request.appendQuery(get, { a: loose(Redacted.make(undefined)) })],
    ["name of a parameter", () => Request.appendQuery(get, loose([[undefined, "1"]]))],
    ["not a Body", () => Request.setBody(get, loose("text"))],
    ["not a Body", () => Request.setBody(get, loose({ a: 1 }))],
    ["must be a function", () => Request.intercept(get, loose(undefined))],
    ["timeout must be", () => Request.timeout(get, loose(null))],
    ["maxRedirects must be", () => Request.maxRedirects(get, loose(Symbol("a")))],
    ["rememberRedirects must be", () => Request.rememberRedirects(get, loose("yes"))],
    ["proxy must be", () => Request.proxy(get, loose({ host: "proxy.test", password: "hunter2" }))],
    ["options of tls", () => get.pipe(Request.tls({ verifyPeer: true }), Request.tls(loose(5)))],
    ["tls.ca must be", () => Request.tls(get, { ca: loose([undefined]) })],
    ["tls.verifyPeer must be", () => Request.tls(get, { verifyPeer: loose("false") })],
    ["bind must be", () => Request.bind(get, loose(80))],
    ["lookup must be", () => Request.lookup(get, loose("127.0.0.1"))],
    ["unixSocket must be", () => Request.unixSocket(get, loose(true))],
    ["cookieJar must be", () => Request.cookieJar(get, loose(CookieJar.make()))],
    ["cookies must be", () => Request.cookies(get, loose("a=hunter2"))],
    ["cookies must be", () => Request.cookies(get, loose(new Map([["a", "hunter2"]])))],
    ["cookies must be", () => Request.cookies(get, { a: loose(undefined) })],
    ["ftp.explicitTls must be", () => Request.ftp(get, { explicitTls: loose("true") })],
    ["options of tracing", () => Request.tracing(get, loose(false))],
    ["tracing.requestHeaders must be", () => Request.tracing(get, { requestHeaders: loose("a") })]
  ]
  it.effect.each(cases)("is refused at the send, with or without a base URL (%#)", ([advice, build]) =>
    Effect.gen(function* () {
      const fake = FakeTransport.make(() => ({}))
      for (const client of [Client.make(), Client.make({ baseUrl: url })]) {
        expectRefusal(yield* Effect.flip(Effect.provide(client.send(build()), fake.layer)), advice)
      }
      expect(fake.requests).toEqual([])
    })
  )

  it.effect.each([
    ["the type of auth", { auth: "hunter2" }],
    ["the type of auth", { auth: null }],
    ["the type of auth", { auth: { type: "Bearer", token: "hunter2" } }],
    ["baseUrl must be", { baseUrl: null }]
  ] as const)("is refused for a client's wrong default (%#)", ([advice, defaults]) =>
    Effect.gen(function* () {
      const sent = Effect.provide(Client.make(loose(defaults)).send(get), FakeTransport.make(() => ({})).layer)
      expectRefusal(yield* Effect.flip(sent), advice)
    })
  )

  it.effect("may have null for a setting that is off", () =>
    Effect.gen(function* () {
      const client = Client.make(loose({ proxy: null, bind: null, tls: null, cookies: null, ftp: null, tracing: null }))
      expect((yield* Effect.provide(client.send(get), FakeTransport.make(() => ({})).layer)).status).toBe(200)
    })
  )

  it("that is none has a curl command that says so", () => {
    expect(Request.toCurl()(loose(url))).toContain("is not a Request")
  })

  it("has no header whose name is no string", () => {
    const { headers } = get
    const name = loose(undefined) as string
    expect([headers.get(name), headers.getAll(name), headers.has(name), headers.isSecret(name)]).toEqual([
      undefined,
      [],
      false,
      false
    ])
  })
})

describe("a response", () => {
  const cases: ReadonlyArray<[advice: string, run: () => Effect.Effect<unknown, unknown>]> = [
    ["Response.json needs a Response", () => Response.json(loose(undefined))],
    ["run that first", () => Response.json(loose(Client.send(get)))],
    ["Response.buffer needs a Response", () => Response.buffer(loose(get))],
    ["Response.filterStatusOk needs a Response", () => Response.filterStatusOk(loose(new globalThis.Response()))],
    ["Response.schemaJson needs a Response", () => Response.schemaJson(loose(null), Schema.Number)],
    ["Response.schemaJson needs a Response", () => Response.schemaJson(Schema.Number)(loose("1"))],
    ["needs a Schema", () => Response.schemaJson<number, number, never>(ok, loose({ id: Schema.Number }))],
    ["needs a Schema", () => Response.schemaJson<number, number, never>(loose(undefined))(ok)],
    ["Response.make needs the Request", () => Response.buffer(Response.make(loose({ status: 404 })))],
    ["Response.modify needs a Response", () => Response.buffer(Response.modify(loose(undefined), {}))],
    ["must be an object", () => Response.buffer(Response.make(get, loose(404)))],
    ["must be an object", () => Response.buffer(Response.modify(ok, loose(null)))],
    ["status must be", () => Response.buffer(Response.make(get, { status: loose("404") }))],
    ["statusText must be", () => Response.buffer(Response.make(get, { statusText: loose(1) }))],
    ["headers must be", () => Response.buffer(Response.modify(ok, { headers: loose("A: 1") }))],
    ["body must be", () => Response.buffer(Response.make(get, { body: loose({ id: 1 }) }))]
  ]
  it.effect.each(cases)("function fails with a typed error (%#)", ([advice, run]) =>
    Effect.map(Effect.flip(run()), (error) => expectRefusal(error, advice))
  )

  it("that is none has no text", () => {
    expect(() => Response.text(loose(undefined))).toThrow(RequestError)
    expect(() => Response.text(loose(get))).toThrow("Response.text needs a Response")
  })

  it.effect("whose body is neither bytes nor a Stream has no text", () =>
    Effect.gen(function* () {
      const open = yield* Client.open(get)
      expect(() => Response.text(loose({ ...open, body: "a" }))).toThrow("not a Uint8Array")
    }).pipe(Effect.scoped, Effect.provide(FakeTransport.make(() => ({})).layer))
  )
})
