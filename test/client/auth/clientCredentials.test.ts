import { inspect } from "node:util"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Auth, Client, FakeTransport, Request, Response, Retry } from "effect-requests"
import { TestClock } from "../../support/effect/runtime.js"
import { fastForward } from "../../support/timeline.js"

const LOGIN = { tokenUrl: "https://login.test/token", clientId: "my:app", clientSecret: "s3cret +value" }

const granted = (token: string, rest: object = { expires_in: 100 }): FakeTransport.Reply => ({
  body: JSON.stringify({ access_token: token, token_type: "bearer", ...rest })
})

const setUp = (grants: ReadonlyArray<FakeTransport.Reply>, options: Partial<Auth.ClientCredentials> = {}) =>
  Effect.gen(function* () {
    const revoked = new Set<string>()
    const fake = FakeTransport.make({
      "POST /token": grants,
      "GET /": ({ headers }) => {
        const token = headers.get("authorization")?.replace("Bearer ", "") ?? ""
        return revoked.has(token) ? { status: 401 } : { body: token }
      }
    })
    const authenticator = yield* Effect.provide(Auth.clientCredentials({ ...LOGIN, ...options }), fake.layer)
    const request = Request.authenticator(Request.get("https://api.test/"), authenticator)
    const through = (client: Client.Client) =>
      Effect.provide(Effect.map(client.send(request), Response.text), fake.layer)
    const call = through(Client.make())
    const after = (seconds: number) => Effect.andThen(TestClock.adjust(seconds * 1000), call)
    return { fake, revoked, through, call, after }
  })

it.effect("sends the grant once for many requests, with the credentials form-encoded in a Basic header", () =>
  Effect.gen(function* () {
    const { fake, call } = yield* setUp([granted("one")], { scope: ["read", "write"], params: { audience: "api" } })
    expect(yield* Effect.all([call, call, call], { concurrency: 3 })).toEqual(["one", "one", "one"])
    expect(fake.requests[0]?.text).toBe("grant_type=client_credentials&scope=read+write&audience=api")
    expect(fake.requests[0]?.headers.get("authorization")).toBe(`Basic ${btoa("my%3Aapp:s3cret+%2Bvalue")}`)
  })
)

it.effect("needs no Transport when an attached client sends the grant", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make({
      "POST /token": [granted("one")],
      "GET /": ({ headers }) => ({ body: headers.get("authorization") })
    })
    const attached = Client.attach(Client.filterStatusOk(Client.make()))
    const client = yield* Effect.provide(attached, fake.layer)
    const authenticator = yield* Auth.clientCredentials({ ...LOGIN, client })
    const response = yield* client.send(Request.authenticator(Request.get("https://api.test/"), authenticator))
    expect(Response.text(response)).toBe("Bearer one")
  })
)

it.effect("can send the credentials in the form, which follows no redirect and is not printed", () =>
  Effect.gen(function* () {
    const moved = { status: 307, headers: { Location: "https://other.test/token" } }
    const { fake, call } = yield* setUp([moved, granted("one")], { credentialsIn: "body" })
    expect(inspect(yield* Effect.flip(call), { depth: 9 })).not.toContain("s3cret")
    expect(fake.requests.map(({ text, headers }) => [text, headers.has("authorization")])).toEqual([
      ["grant_type=client_credentials&client_id=my%3Aapp&client_secret=s3cret+%2Bvalue", false]
    ])
  })
)

it.effect.each<[object, Partial<Auth.ClientCredentials>, number]>([
  [{ expires_in: 100 }, {}, 70],
  [{ expires_in: "100" }, { renewBefore: "10 seconds" }, 90],
  [{ expires_in: 10 }, {}, 5]
])("renews a token with %j ahead of its expiry", ([lifetime, options, second]) =>
  Effect.gen(function* () {
    const { after } = yield* setUp([granted("one", lifetime), granted("two")], options)
    expect([yield* after(0), yield* after(second - 1), yield* after(1)]).toEqual(["one", "one", "two"])
  })
)

it.effect("keeps a token without an expiry until it is refused", () =>
  Effect.gen(function* () {
    const { after, revoked } = yield* setUp([granted("one", {}), granted("two")])
    expect([yield* after(0), yield* after(1e6)]).toEqual(["one", "one"])
    revoked.add("one")
    expect(yield* after(0)).toBe("two")
  })
)

it.effect("uses the old token while renewal fails, but not once it has expired", () =>
  Effect.gen(function* () {
    const { after } = yield* setUp([granted("one"), { status: 503 }, { status: 503 }, granted("two")])
    expect([yield* after(0), yield* after(99)]).toEqual(["one", "one"])
    expect(yield* Effect.flip(after(1))).toMatchObject({ reason: "Auth", cause: { status: 503 } })
    expect(yield* after(0)).toBe("two")
  })
)

it.effect("lets Retry repeat a grant that failed transiently", () =>
  Effect.gen(function* () {
    const { through } = yield* setUp([{ status: 503 }, granted("one")])
    expect(yield* fastForward(through(Client.use(Client.make(), Retry.transient())))).toBe("one")
  })
)

it.effect.each<[string, FakeTransport.Reply, object]>([
  ["a refusal", { status: 401, body: `{"error":"invalid_client"}` }, { status: 401 }],
  ["a form", { body: "access_token=t0ken-value" }, { reason: "Protocol" }],
  ["another type of token", granted("t0ken-value", { token_type: "DPoP" }), { reason: "Protocol" }],
  ["no answer", { body: "{}", delay: "10 minutes" }, { _tag: "TimeoutError" }]
])("fails on %s, and shows no token", ([, reply, cause]) =>
  Effect.gen(function* () {
    const error = yield* fastForward(Effect.flip((yield* setUp([reply])).call))
    expect(error).toMatchObject({ reason: "Auth", cause })
    expect(inspect(error, { depth: 9 })).not.toContain("t0ken")
  })
)

it.effect.each(["tokenUrl", "clientId", "clientSecret", "scope", "params", "credentialsIn", "renewBefore", "typo"])(
  "refuses a wrong %s",
  (name) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip((yield* setUp([], { [name]: true })).call)
      expect(error).toMatchObject({ reason: "InvalidRequest" })
      expect(error.message).toContain(name)
    })
)

it.effect("refreshingBearer renews by an expiresIn, and refuses one that is no duration", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(({ headers }) => ({ body: headers.get("authorization") }))
    const lifetimes = ["1 hour", "1 hour", "soon"] as Array<"1 hour">
    let count = 0
    const bearer = yield* Auth.refreshingBearer(
      Effect.sync(() => ({ expiresIn: lifetimes[count], token: `${++count}` }))
    )
    const sent = Client.send(Request.authenticator(Request.get("https://api.test/"), bearer))
    const later = Effect.andThen(
      TestClock.adjust("40 minutes"),
      Effect.provide(Effect.map(sent, Response.text), fake.layer)
    )
    expect(yield* Effect.all([later, later, later, later])).toEqual(["Bearer 1", "Bearer 1", "Bearer 2", "Bearer 2"])
    expect((yield* Effect.flip(later)).message).toContain("expiresIn")
  })
)
