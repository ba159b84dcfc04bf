import { inspect } from "node:util"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Client, FakeTransport, Headers, Request, RequestSchema, Response } from "effect-requests"
import { encodeEffect } from "../../support/effect/schema.js"

const VALUE = "HUSH-0123456789"
const base = Request.get("http://a.test/")
const words = (text: string) => text.trim().split(/\s+/)

const withHeader = (name: string) => Request.setHeader(base, name, VALUE)
const withParameter = (name: string) => Request.appendQuery(base, { [name]: VALUE })
const shows = (request: Request.Request) => [inspect(request), Request.toCurl(request)].join().includes(VALUE)

it.effect("a secret needs no mark to stay with its origin, and RequestSchema.plain refuses it", () =>
  Effect.gen(function* () {
    const headers = words("Authorization Proxy-Authorization Cookie Set-Cookie X-Api-Key")
    const parameters = words("access_token sig Signature AWSAccessKeyId X-Amz-Credential X-Goog-Signature")
    for (const request of [...headers.map(withHeader), ...parameters.map(withParameter)]) {
      expect((yield* Effect.flip(encodeEffect(RequestSchema.plain)(request))).message).toContain("it has a secret in")
    }
    const fake = FakeTransport.make({
      "http://a.test/": { status: 302, headers: { Location: "http://b.test/" } },
      "*": {}
    })
    yield* Effect.provide(Client.send(withHeader("X-Api-Key")), fake.layer)
    expect(fake.requests.map(({ headers }) => headers.has("x-api-key"))).toEqual([true, false])
  })
)

describe("a name that nobody marked", () => {
  it("is masked if it looks like a credential", () => {
    const headers = words(`
      Private-Token X-Auth-Token X-Goog-Api-Key api-key apikey X-Amz-Security-Token X-Vault-Token X-CSRF-Token Token
      Ocp-Apim-Subscription-Key X-RapidAPI-Key X-Auth-Key X-Session-Id X-Hub-Signature-256 Cf-Access-Jwt-Assertion
      X-Authorization X-Client-Secret X-Password X-Credentials X-Backend-Token X-Resend-Key X-Project-Token
    `)
    expect(headers.filter((name) => shows(withHeader(name)))).toEqual([])
    expect(headers.filter((name) => inspect(Headers.make({ [name]: VALUE })).includes(VALUE))).toEqual([])
    const parameters = words(`
      api_key apiKey APIKEY client_secret password pwd token key private_token refresh_token id_token auth jwt
      oauth_signature user[password] PHPSESSID hapikey subscription-key code_verifier client_assertion
    `)
    expect(parameters.filter((name) => shows(withParameter(name)))).toEqual([])
  })

  it("is shown if it names a page or a record, or only describes a credential", () => {
    const headers = words(`
      Idempotency-Key WWW-Authenticate Authentication-Info Access-Control-Allow-Credentials X-Next-Page-Token
      Surrogate-Key Sec-WebSocket-Key X-RateLimit-Remaining-Tokens X-OAuth-Scopes X-Token-Expires Lock-Token X-Author
    `)
    expect(headers.filter((name) => !shows(withHeader(name)))).toEqual([])
    const parameters = words(`
      page_token pageToken nextpagetoken NextToken continuation-token $skiptoken syncToken resumptionToken cursor
      sort_key startkey keyword author authority monkey max_tokens token_type oauth_signature_method has_password
    `)
    expect(parameters.filter((name) => !shows(withParameter(name)))).toEqual([])
    const plain = "http://a.test/?key=colour&key=photos%2F1.jpg&auth=true&session=2"
    expect(String(Request.get(plain))).toContain(plain)
  })

  it("is masked where it stands, but not elsewhere, if its value is an ordinary word", () => {
    const request = Request.post("http://a.test/users/alice?token=alice").pipe(
      Request.setHeaders({ "X-Auth-Token": "alice", Referer: "http://a.test/?api_key=abc&page=2" }),
      Request.bodyJson({ user: "alice", password: "abc" })
    )
    expect(JSON.parse(JSON.stringify(request))).toMatchObject({
      url: "http://a.test/users/alice?token=<redacted>",
      headers: { "X-Auth-Token": "<redacted>", Referer: "http://a.test/?api_key=<redacted>&page=2" }
    })
    expect(Request.toCurl(request)).toContain('{"user":"alice","password":"<redacted>"}')
    expect(Request.toCurl(request, { revealSecrets: true })).not.toContain("<redacted>")
  })

  it("is masked in a response's headers, and in the URLs that they hold", () => {
    const headers = { "X-Subject-Token": VALUE, "X-Echo": VALUE, Link: "</2?private_token=HUSH&page=2>; rel=next" }
    expect(JSON.stringify(Response.make(base, { headers }))).toContain(
      '{"X-Subject-Token":"<redacted>","X-Echo":"<redacted>","Link":"</2?private_token=<redacted>&page=2>; rel=next"}'
    )
  })

  it.effect("is no secret: it follows a redirect to another origin, and RequestSchema.plain stores it", () =>
    Effect.gen(function* () {
      const request = Request.setHeader(withParameter("api_key"), "X-Auth-Token", VALUE)
      expect(request.headers.isSecret("X-Auth-Token")).toBe(false)
      const fake = FakeTransport.make({
        "http://a.test/": { status: 302, headers: { Location: `http://b.test/${VALUE}` } },
        "*": {}
      })
      const response = yield* Effect.provide(Client.send(request), fake.layer)
      expect(fake.requests[1]?.headers.get("x-auth-token")).toBe(VALUE)
      for (const stored of [request, response.request]) {
        expect(JSON.stringify(yield* encodeEffect(RequestSchema.plain)(stored))).toContain(VALUE)
      }
    })
  )
})
