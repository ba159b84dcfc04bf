import { describe, expect, it } from "@effect/vitest"
import { Effect, Schedule, Stream } from "effect"
import { Auth, CircuitBreaker, Client, FakeTransport, getContent, type Interceptor } from "effect-requests"
import { Request, Response, Retry } from "effect-requests"
import { collectText } from "../../support/samples/data.js"
import { fastForward } from "../../support/timeline.js"
import { filterStatusOk } from "./rig.js"

const { connectError, requestError } = FakeTransport
const get = Request.get("https://api.test/data")
const post = Request.setMethod(get, "POST")
const retrying = Client.use(Retry.transient({ schedule: Schedule.recurs(2) }))
const CHALLENGE = { "WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"' }

const linesOf = (fake: FakeTransport.FakeTransport): string =>
  fake.requests.map(({ method, path }) => method + path).join(" ")

const bearing = (options?: Auth.RefreshOptions) => {
  const sent = Effect.flatMap(Client.send(Request.post("https://login.test/token")), Response.filterStatusOk)
  return Effect.map(Auth.refreshingBearer(Effect.map(sent, Response.text), options), (authenticator) =>
    Client.make({ auth: { type: "custom", authenticator } })
  )
}

describe("a token endpoint that fails", () => {
  it.effect.each([
    ["refuses the connection of a GET's token", get, connectError(), "POST/token POST/token GET/data"],
    ["refuses the connection of a POST's token", post, connectError(), "POST/token POST/token POST/data"],
    ["may have spent the refresh token", get, requestError(), "POST/token"],
    ["may have spent the refresh token of a POST", post, requestError(), "POST/token"],
    ["rejects the client", get, { status: 400 }, "POST/token"]
  ] as const)("and %s", ([, request, failure, lines]) => {
    const fake = FakeTransport.make({ "/token": [failure, { body: "token" }], "/data": {} })
    return Effect.gen(function* () {
      yield* Effect.ignore(retrying(yield* bearing()).send(request))
      expect(linesOf(fake)).toBe(lines)
    }).pipe(Effect.provide(fake.layer))
  })

  it.effect("is asked again for a POST that was answered 401", () => {
    const fake = FakeTransport.make({ "/token": [connectError(), { body: "token" }], "/data": [{ status: 401 }, {}] })
    return Effect.gen(function* () {
      expect((yield* retrying(yield* bearing({ initial: "old" })).send(post)).status).toBe(200)
      expect(linesOf(fake)).toBe("POST/data POST/token POST/token POST/data")
    }).pipe(Effect.provide(fake.layer))
  })

  it.effect("is retried by Effect.retry, but not once a POST has been taken and redirected", () => {
    const fake = FakeTransport.make({
      "/token": connectError(),
      "/data": { status: 303, headers: { Location: "/result" } },
      "/result": { status: 401 }
    })
    return Effect.gen(function* () {
      expect(Retry.isTransient(yield* Effect.flip((yield* bearing()).send(post)))).toBe(true)
      expect(Retry.isTransient(yield* Effect.flip((yield* bearing({ initial: "old" })).send(post)))).toBe(false)
    }).pipe(Effect.provide(fake.layer))
  })

  it.effect(
    "does not repeat a POST that arrived, when it is an inner interceptor's own call that gets no token",
    () => {
      const fake = FakeTransport.make({ "/token": connectError(), "/data": {} })
      return Effect.gen(function* () {
        const audit = (yield* bearing()).send(Request.post("https://api.test/audit"))
        yield* Effect.flip(
          Client.use(retrying(Client.make()), (request, next) => Effect.tap(next(request), audit)).send(post)
        )
        expect(linesOf(fake)).toBe("POST/data POST/token")
      }).pipe(Effect.provide(fake.layer))
    }
  )

  it.effect("does not open the circuit of the API", () =>
    Effect.gen(function* () {
      const client = Client.use(yield* bearing(), yield* CircuitBreaker.make({ threshold: 1 }))
      expect(yield* Effect.flip(client.send(get))).toMatchObject({ reason: "Auth" })
      expect((yield* client.send(get)).status).toBe(200)
    }).pipe(Effect.provide(FakeTransport.make({ "/token": [connectError(), { body: "token" }], "/data": {} }).layer))
  )
})

const logins = {
  Digest: Effect.succeed(Client.make({ auth: { type: "digest", user: "ann", password: "right" } })),
  refreshingBearer: bearing({ initial: "old" })
}

describe.each(Object.entries(logins))("%s", (_, makeClient) => {
  const bodies: Record<string, FakeTransport.Reply> = {
    "never ends": { body: Stream.concat(Stream.make("a"), Stream.never) },
    "is short": { headers: { "Content-Length": 9 }, body: "abc" },
    "is falsely called gzip": { headers: { "Content-Encoding": "gzip" }, body: "abc" },
    "is too large": { body: "x".repeat(200) }
  }
  it.effect.each(Object.entries(bodies))("answers a 401 whose body %s", ([, reply]) => {
    const challenge = { ...reply, status: 401, headers: { ...CHALLENGE, ...reply.headers } }
    const ok = { body: "ok" }
    const fake = FakeTransport.make({ "/token": { body: "token" }, "/data": [challenge, ok, challenge, ok] })
    const limited = Request.maxContentLength(get, 100)
    return Effect.gen(function* () {
      const client = yield* makeClient
      expect(Response.text(yield* fastForward(client.send(limited)))).toBe("ok")
      expect(yield* fastForward(collectText(client.stream(limited)))).toBe("ok")
    }).pipe(Effect.provide(fake.layer))
  })

  it.effect("keeps the body of the 401 that it gives to the caller", () => {
    const fake = FakeTransport.make({
      "/token": { body: "t" },
      "/data": { status: 401, headers: CHALLENGE, body: "no" }
    })
    return Effect.gen(function* () {
      const client = yield* makeClient
      expect(Response.text(yield* client.send(get))).toBe("no")
      expect(yield* Effect.flip(Client.useEachHop(client, filterStatusOk).send(get))).toMatchObject({ status: 401 })
    }).pipe(Effect.provide(fake.layer))
  })

  it.effect("does not take the 401 of an inner interceptor's own request for the POST's", () => {
    const fake = FakeTransport.make({
      "/token": { body: "t" },
      "/data": {},
      "/audit": { status: 401, headers: CHALLENGE }
    })
    return Effect.gen(function* () {
      const client = Client.useEachHop(yield* makeClient, (request, next) =>
        Effect.tap(next(request), getContent("https://api.test/audit"))
      )
      expect(yield* Effect.flip(client.send(post))).toMatchObject({ status: 401 })
      expect(linesOf(fake)).toBe("POST/data GET/audit")
    }).pipe(Effect.provide(fake.layer))
  })

  it.effect("lets failures add up to an open circuit though each follows a 401", () => {
    let count = 0
    const data = () => (count++ % 2 === 0 ? { status: 401, headers: CHALLENGE } : { status: 503 })
    return Effect.gen(function* () {
      const client = Client.useEachHop(yield* makeClient, yield* CircuitBreaker.make({ threshold: 2 }))
      yield* Effect.replicateEffect(client.send(get), 2)
      expect((yield* Effect.flip(client.send(get)))._tag).toBe("CircuitOpenError")
    }).pipe(Effect.provide(FakeTransport.make({ "/token": { body: "t" }, "/data": data }).layer))
  })
})

it.effect("Digest counts each time that an interceptor of the user's own sends the request", () => {
  const fake = FakeTransport.make(({ headers }) =>
    headers.has("authorization") ? {} : { status: 401, headers: CHALLENGE }
  )
  const twice: Interceptor.Interceptor = (request, next) => Effect.andThen(next(request), next(request))
  return Effect.gen(function* () {
    yield* Client.useEachHop(yield* logins.Digest, twice).send(get)
    const counts = fake.requests.map(({ headers }) => /nc=0*(\d+)/.exec(headers.get("authorization") ?? "")?.[1])
    expect(counts).toEqual([undefined, undefined, "1", "2"])
  }).pipe(Effect.provide(fake.layer))
})

it.effect("Digest does not sign a request from which an inner interceptor has taken its answer", () => {
  const fake = FakeTransport.make({ "/data": [{ status: 401, headers: CHALLENGE }, {}], "/mirror": {} })
  const mirrored = (request: Request.Request) =>
    request.pipe(Request.setUrl("https://other.test/mirror"), Request.removeHeader("Authorization"))
  return Effect.gen(function* () {
    yield* Client.useEachHop(yield* logins.Digest, (request, next) =>
      Effect.tap(next(request), next(mirrored(request)))
    ).send(get)
    expect(fake.requests.map(({ headers }) => headers.has("authorization"))).toEqual([false, false, true, false])
  }).pipe(Effect.provide(fake.layer))
})

it.effect("refreshingBearer, added with `use`, does not repeat a POST for the 401 of the page that it led to", () => {
  const fake = FakeTransport.make({ "/data": { status: 303, headers: { Location: "/b" } }, "/b": { status: 401 } })
  return Effect.gen(function* () {
    const client = Client.use(Client.make(), yield* Auth.refreshingBearer(Effect.succeed("token")))
    expect([(yield* client.send(post)).status, linesOf(fake)]).toEqual([401, "POST/data GET/b"])
  }).pipe(Effect.provide(fake.layer))
})
