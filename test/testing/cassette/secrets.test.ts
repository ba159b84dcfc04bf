import { constants, gunzipSync, gzipSync } from "node:zlib"
import { describe, expect } from "@effect/vitest"
import { Effect, Redacted, Schema, Stream } from "effect"
import { Body, Client, type FakeTransport, Pagination, Request, Response } from "effect-requests"
import { cassetteOver, type TestCassette } from "../../support/cassettes.js"
import { it } from "../../support/effect/it.js"
import { drain } from "../../support/streams.js"

const base = Request.post("http://api.test/")
const textOf = (request: Request.Request) => Effect.map(Client.send(request), (response) => Response.text(response))

/** The file with all that could hide text in it undone. */
const uncovered = (cassette: TestCassette): string =>
  cassette.text().replace(/"base64": "(.*)"/g, (_, base64: string) => {
    const bytes = Buffer.from(base64, "base64")
    return (bytes[0] === 0x1f ? gunzipSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH }) : bytes).toString("latin1")
  })

/** Sends the whole request back, compressed. */
const mirror: FakeTransport.Handler = ({ url, headers, text }) => ({
  headers: { "Content-Encoding": "gzip", "X-Seen": url },
  body: gzipSync(JSON.stringify({ url, headers: [...headers], text }))
})

const withBody = (body: Body.Body) => Request.setBody(base, body)

describe("a cassette holds no secret", () => {
  const places: Array<[string, (secret: string) => Request.Request]> = [
    ["a bearer token", (secret) => Request.bearerToken(base, secret)],
    ["Basic auth", (secret) => Request.basicAuth(base, "me", secret)],
    ["the URL's credentials", (secret) => Request.get(`http://me:${encodeURIComponent(secret)}@api.test/`)],
    ["a credential header", (secret) => Request.setHeader(base, "X-Api-Key", secret)],
    ["a Redacted header", (secret) => Request.setHeader(base, "X-Mine", Redacted.make(secret))],
    ["a cookie", (secret) => Request.setHeader(base, "Cookie", `a=1; sid=${secret}`)],
    ["a Redacted parameter", (secret) => Request.appendQuery(base, { k: Redacted.make(secret), n: 1 })],
    ["a Redacted in JSON", (secret) => Request.bodyJson(base, { k: Redacted.make(secret) })],
    ["a Redacted in a form", (secret) => Request.bodyForm(base, { k: Redacted.make(secret) })],
    ["a Redacted part", (secret) => withBody(Body.multipart([{ name: "k", value: Redacted.make(secret) }]))],
    ["a known parameter", (secret) => Request.appendQuery(base, { apiKey: secret })],
    ["a known form field", (secret) => Request.bodyForm(base, { user: "me", password: secret })],
    ["a known JSON field", (secret) => Request.bodyJson(base, { client_secret: secret })],
    ["a known part", (secret) => withBody(Body.multipart([{ name: "password", value: secret }]))],
    ["a header that is named", (secret) => Request.setHeader(base, "X-Session", secret)],
    [
      "a compressed request",
      (secret) =>
        withBody(Body.bytes(gzipSync(JSON.stringify({ password: secret })))).pipe(
          Request.setHeader("Content-Encoding", "gzip")
        )
    ]
  ]

  it.scoped.each(places)("from %s, even when echoed, and replays with another", ([, build]) =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": mirror }, { secretNames: ["x-session"] })
      const secret = "hunter2/+ é&42"
      yield* cassette.record(Client.send(build(secret)))
      expect(uncovered(cassette)).not.toMatch(new RegExp(`hunter2|${btoa("me:hunter2").slice(0, 12)}`))
      const replayed = yield* cassette.replay(Effect.flatMap(Client.send(build("test")), Response.json))
      expect(replayed).toHaveProperty("headers")
    })
  )

  it.scoped("that is short, in the place where it was marked", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": {} })
      const cvc = Redacted.make("737")
      const calls = [
        Request.appendQuery(base, { cvc }),
        Request.bodyJson(base, { cvc }),
        Request.bodyForm(base, { cvc })
      ]
      yield* cassette.record(Effect.forEach(calls, Client.send))
      expect(cassette.text()).not.toContain("737")
    })
  )

  it.scoped("that a response gave before any request showed it to be one, and the flow still replays", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({
        "/login": {
          json: { ticket: "hunter2-a", refresh_token: "hunter2-b", ok: true },
          headers: { "Set-Cookie": ["sid=hunter2-c; Path=/", "consent=true", "old=; Max-Age=0"] }
        },
        "/me": { status: 302, headers: { Location: "http://cdn.test/me?X-Amz-Signature=hunter2-d" } },
        "/*": { body: "me, hunter2-c" }
      })
      const program = Effect.gen(function* () {
        const login = yield* Client.send(Request.post("http://api.test/login"))
        const { ticket, ok } = yield* Response.schemaJson(
          login,
          Schema.Struct({ ticket: Schema.String, ok: Schema.Boolean })
        )
        const me = Request.get(`http://api.test/me/${ticket}`).pipe(Request.bearerToken(ticket))
        const signed = yield* Client.send(Request.maxRedirects(Request.get("http://api.test/me"), 0))
        return [ok, login.headers.getAll("set-cookie"), yield* textOf(me), signed.status]
      })
      yield* cassette.record(program)
      expect(cassette.text()).not.toContain("hunter2")
      const cookies = ["sid=<redacted>; Path=/", "consent=<redacted>", "old=; Max-Age=0"]
      expect(yield* cassette.replay(program)).toEqual([true, cookies, "me, <redacted>", 302])
    })
  )

  const secrets = ["hunter2/é<42"]
  const packed = { "Content-Encoding": "gzip" }
  const zipped = gzipSync("hunter2/é<42")

  it.scoped.each<[string, FakeTransport.Reply]>([
    ["split between chunks", { body: Stream.make("a hun", "ter2/é<42 b") }],
    ["in binary", { body: Buffer.concat([Buffer.of(0, 255), Buffer.from("hunter2/é<42")]) }],
    ["escaped as PHP does", { body: '"hunter2\\/\\u00e9<42"' }],
    ["escaped as HTML", { body: "<b>hunter2/é&lt;42</b>" }],
    ["at the end of a cut body", { body: Stream.concat(Stream.make("a hunter2/"), Stream.fail("cut")) }],
    ["compressed", { headers: packed, body: zipped }],
    [
      "compressed and cut",
      { headers: packed, body: Stream.concat(Stream.make(zipped.subarray(0, -8)), Stream.fail("cut")) }
    ],
    ["compressed and damaged", { headers: packed, body: Buffer.concat([zipped.subarray(0, -8), Buffer.alloc(8)]) }],
    ["in the status line", { statusText: "no hunter2/é<42" }]
  ])("that is %s", ([, reply]) =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": reply }, { secrets })
      yield* cassette.record(
        Effect.forEach([base, Request.decompress(base, false)], (one) => drain(Client.stream(one)))
      )
      expect(cassette.text().match(/"status"/g)?.length).toBe(2)
      expect(uncovered(cassette)).not.toContain("hunter2")
    })
  )
})

describe("a mask", () => {
  it.scoped("leaves links, lengths and markup usable", () =>
    Effect.gen(function* () {
      const headers = { Link: "</2?access_token=hunter2>; rel=next", "Content-Type": "text/xml", "Content-Length": 14 }
      const cassette = yield* cassetteOver({ "/": { headers, body: "<a>hunter2</a>" }, "/2": { body: "two" } })
      const pages = drain(Stream.map(Pagination.byLink(base), (response) => Response.text(response)))
      yield* cassette.record(pages)
      expect(yield* cassette.replay(pages)).toEqual({ items: ["<a>&lt;redacted&gt;</a>", "two"], error: undefined })
    })
  )

  it.scoped("stands for one value only, and a miss shows no secret", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": {} })
      const signed = Request.appendQuery(base, { key: Redacted.make("hunter2") })
      yield* cassette.record(Client.send(signed))
      const error = yield* Effect.flip(cassette.replay(Client.send(Request.appendQuery(signed, { page: 2 }))))
      expect(error).toMatchObject({ reason: "Unmatched" })
      expect(error.message).not.toContain("hunter2")
    })
  )
})
