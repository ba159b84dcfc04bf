import { describe, expect, it } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Client, type FakeTransport, type Interceptor, Request, Response } from "effect-requests"
import { cached, FRESH, page, textsOf } from "./harness.js"

type As = (who: string) => Request.Request

const pem = (who: string): string => `-----BEGIN CERTIFICATE-----\n${who}\n-----END CERTIFICATE-----`
const signer =
  (who: string): Interceptor.Interceptor =>
  (request, next) =>
    next(Request.setHeader(request, "X-Caller", who))

const identities: Record<string, As> = {
  Authorization: (who) => Request.setHeader(page, "Authorization", `Custom ${who}`),
  Cookie: (who) => Request.setHeader(page, "Cookie", `id=${who}`),
  "the cookies setting": (who) => Request.cookies(page, { id: who }),
  "a Redacted header": (who) => Request.setHeader(page, "X-Tenant", Redacted.make(who)),
  "an unmarked token header": (who) => Request.setHeader(page, "Private-Token", who),
  "a Redacted query parameter": (who) => Request.appendQuery(page, { k: Redacted.make(who) }),
  "credentials in the URL": (who) => Request.get(`https://user:${who}@shop.test/page`),
  "a Basic user": (who) => Request.basicAuth(page, who, "the same password"),
  "a Bearer token": (who) => Request.bearerToken(page, who),
  "a Digest password": (who) => Request.digestAuth(page, "user", who),
  "an authenticator": (who) => Request.authenticator(page, signer(who)),
  "a client certificate": (who) => Request.tls(page, { cert: pem(who) }),
  "a client certificate's path": (who) => Request.tls(page, { cert: `/${who}.pem` }),
  "a private CA": (who) => Request.tls(page, { ca: pem(who) }),
  "a proxy": (who) => Request.proxy(page, `http://user:${who}@proxy.test`),
  "a Unix socket": (who) => Request.unixSocket(page, `/run/${who}.sock`),
  Host: (who) => Request.setHeader(page, "Host", `${who}.test`)
}

const dump = (items: Map<string, string>): string => {
  const text = [...items].flat().join("\n")
  return [text, ...Array.from(text.matchAll(/"body":"(.*?)"/g), ([, body = ""]) => atob(body))].join("\n")
}

describe("responses are kept apart", () => {
  it.effect.each(Object.entries(identities))("by %s, which the store never shows", ([, as]) =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: { "Cache-Control": "public, max-age=100" } })
      const [first, second] = ["first-identity", "second-identity"]
      expect(yield* textsOf(harness, as(first), as(second), page, as(first), as(second), page)).toBe("1 2 3 1 2 3")
      expect(dump(harness.items)).not.toMatch(/identity|shop\.test/)
    })
  )

  const routes: Record<string, Request.Request> = {
    "verifyPeer false": Request.tls(page, { verifyPeer: false }),
    lookup: Request.lookup(page, () => ["127.0.0.1"]),
    socketFactory: Request.socketFactory(page, () => undefined),
    bind: Request.bind(page, "127.0.0.2"),
    scheme: Request.get("http://shop.test/page")
  }
  it.effect.each(Object.entries(routes))("by %s", ([, other]) =>
    Effect.gen(function* () {
      expect(yield* textsOf(yield* cached({ headers: FRESH }), other, page, other, page)).toBe("1 2 1 2")
    })
  )

  it.effect("by namespace", () =>
    Effect.gen(function* () {
      const { items, text } = yield* cached({ headers: FRESH, body: "ours" }, { namespace: Redacted.make("a") })
      yield* text()
      expect(yield* (yield* cached({}, { items, namespace: "b" })).text()).toBe("1")
      expect(yield* (yield* cached({}, { items, namespace: "a" })).text()).toBe("ours")
    })
  )

  it.effect("by the headers in Vary, as they are sent, and by no others", () =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: { ...FRESH, Vary: ["accept-LANGUAGE", "Accept, Accept-Encoding"] } })
      const french = Request.setHeader(page, "Accept-Language", "fr")
      const same = Request.setHeaders(Request.setUrl(page, "https://SHOP.test:443/page#top"), {
        Accept: "*/*",
        "X-Id": 7
      })
      const bare = Request.removeHeader(page, "Accept")
      expect(yield* textsOf(harness, page, french, bare, same, french, bare)).toBe("1 2 3 1 2 3")
    })
  )

  it.effect("but not by a Digest answer, which differs each time", () =>
    Effect.gen(function* () {
      const challenge = { status: 401, headers: { "WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"' } }
      const harness = yield* cached(({ headers }) => (headers.has("authorization") ? { headers: FRESH } : challenge))
      const request = Request.digestAuth(page, "user", "password")
      expect(yield* textsOf(harness, request, request)).toBe("2 2")
      expect((yield* harness.send(Request.digestAuth(page, "user", "another"))).headers.has("cache-status")).toBe(false)
    })
  )

  it.effect("when an interceptor beneath the cache adds credentials, nothing is stored", () =>
    Effect.gen(function* () {
      const { client, fake, items } = yield* cached({ headers: FRESH })
      const signing = Client.useEachHop(client, (request, next) =>
        next(Request.setHeader(request, "Authorization", "Bearer added-late"))
      )
      yield* Effect.provide(signing.send(page), fake.layer)
      expect(items.size).toBe(0)
    })
  )
})

describe("secrets in a response", () => {
  it.effect("Set-Cookie reaches the caller that it was sent to, and is neither stored nor replayed", () =>
    Effect.gen(function* () {
      const { send, items } = yield* cached([
        { headers: { ...FRESH, ETag: '"a"', "Set-Cookie": "id=first-cookie" } },
        { status: 304, headers: { "Set-Cookie": "id=second-cookie" } }
      ])
      const responses = yield* Effect.forEach([page, page, Request.setHeader(page, "Pragma", "no-cache"), page], send)
      expect(responses.map((response) => [Response.text(response), response.headers.get("set-cookie")])).toEqual([
        ["1", "id=first-cookie"],
        ["1", undefined],
        ["1", "id=second-cookie"],
        ["1", undefined]
      ])
      expect(dump(items)).not.toMatch(/cookie/i)
    })
  )

  const secret = "s3cret/value"
  const bearing = Request.bearerToken(page, secret)
  const echoes: ReadonlyArray<[name: string, request: Request.Request, reply: FakeTransport.Reply]> = [
    ["a token in the body", bearing, { headers: FRESH, body: `{"token":"${secret}"}` }],
    ["a token in the status text", bearing, { headers: FRESH, statusText: secret }],
    [
      "a query parameter in a link",
      Request.appendQuery(page, { k: Redacted.make(secret) }),
      { headers: { ...FRESH, Link: `<?k=${encodeURIComponent(secret)}>; rel=next` } }
    ],
    ["an unmarked api_key", Request.appendQuery(page, { api_key: secret }), { headers: FRESH, body: secret }],
    ["a cookie that it was sent", Request.setHeader(page, "Cookie", `id=${secret}`), { headers: FRESH, body: secret }],
    ["a cookie that it sets", page, { headers: { ...FRESH, "Set-Cookie": `id=${secret}; Secure` }, body: secret }],
    [
      "who knows what, being left compressed",
      Request.decompress(bearing, false),
      { headers: { ...FRESH, "Content-Encoding": "gzip" } }
    ]
  ]
  it.effect.each(echoes)("one that echoes %s is not stored", ([, request, reply]) =>
    Effect.gen(function* () {
      const { send, items } = yield* cached(reply)
      expect((yield* send(request)).status).toBe(200)
      expect(items.size).toBe(0)
    })
  )

  it.effect("a short cookie, such as a theme, does not keep a page out", () =>
    Effect.gen(function* () {
      const harness = yield* cached([{ headers: FRESH, body: "dark" }, {}])
      const request = Request.setHeader(page, "Cookie", "theme=dark")
      expect(yield* textsOf(harness, request, request)).toBe("dark dark")
    })
  )
})
