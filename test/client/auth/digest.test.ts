import { inspect } from "node:util"
import { expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, FakeTransport, Request } from "effect-requests"
import { isRightDigest, readDigest } from "../../support/servers/digest.js"

const PASSWORD = "pässword-hush"

const as = (user: string, url = "http://a.test/p?q=1", method = "GET") =>
  Request.digestAuth(Request.make(method, url), user, PASSWORD)

const challenge = (header: string): FakeTransport.Reply => ({ status: 401, headers: { "WWW-Authenticate": header } })

const guarded = (params = 'qop="auth"', inside: FakeTransport.Handler = () => ({ body: "in" })) => {
  const state = { nonce: "n1" }
  const fake = FakeTransport.make((received) => {
    const fields = readDigest(received.headers.get("authorization"))
    const expected = { ...received, uri: received.path, password: PASSWORD }
    const isRight = ["ann", "bob"].some((user) => isRightDigest(fields, { ...expected, user }))
    if (isRight && fields.nonce === state.nonce && fields.opaque === "o") return inside(received, {})
    return challenge(
      `Basic realm="r", Digest realm="r", nonce="${state.nonce}", opaque="o", stale=${isRight}, ${params}`
    )
  })
  const send = (request: Request.Request) => Effect.provide(Client.send(request), fake.layer)
  const sent = () =>
    fake.requests.map(({ headers }) => {
      const { username, nonce, nc } = readDigest(headers.get("authorization"))
      return username === undefined ? "-" : `${username} ${nonce} ${Number(`0x${nc}`)}`
    })
  return { fake, state, send, sent }
}

/** Nonces are kept by transport, so a test runs on one. */
const onOneTransport = (server: ReturnType<typeof guarded>, ...requests: Array<Request.Request>) =>
  Effect.provide(
    Effect.forEach(requests, (request) => Effect.map(Client.send(request), ({ status }) => status)),
    server.fake.layer
  )

const oneShot = Request.setBody(Body.stream(Stream.make(Uint8Array.of(1))))

it.effect.each([
  "",
  'qop="auth"',
  'qop="auth-int"',
  'qop="auth", userhash=true, charset=UTF-8, algorithm=SHA-512-256',
  ...["MD5", "MD5-sess", "SHA-256", "SHA-256-sess"].map((name) => `qop="auth-int,auth", algorithm=${name}`)
])("answers a challenge with %j, and pays one 401 for two calls", (params) =>
  Effect.gen(function* () {
    const server = guarded(params)
    const post = Request.bodyText(as("ann", "http://a.test/é?x=a%20b", "POST"), "text")
    expect(yield* onOneTransport(server, post, as("ann"))).toEqual([200, 200])
    expect(server.fake.requests.map(({ text }) => text)).toEqual(["text", "text", ""])
  })
)

it.effect("counts its uses of a nonce, and shares it with no other user, origin or transport", () =>
  Effect.gen(function* () {
    const server = guarded()
    yield* onOneTransport(server, as("ann"), as("ann"), as("bob"), as("ann", "https://a.test/"), as("ann"))
    yield* server.send(as("ann"))
    expect(server.sent().join()).toBe("-,ann n1 1,ann n1 2,-,bob n1 1,-,ann n1 1,ann n1 3,-,ann n1 1")
  })
)

it.effect("gives each of many fibers a count of its own", () =>
  Effect.gen(function* () {
    const server = guarded()
    const call = Client.send(as("ann"))
    const many = Effect.replicateEffect(call, 20, { concurrency: "unbounded" })
    yield* Effect.provide(Effect.andThen(call, many), server.fake.layer)
    expect(server.sent()).toHaveLength(22)
    expect(new Set(server.sent()).size).toBe(22)
  })
)

it.effect("keeps the nonces of 256 origins", () =>
  Effect.gen(function* () {
    const server = guarded()
    const calls = Array.from({ length: 257 }, (_, n) => Request.timeout(as("ann", `http://h${n}.test/`), Infinity))
    yield* onOneTransport(server, ...calls, as("ann", "http://h1.test/"), as("ann", "http://h0.test/"))
    expect(server.sent().slice(2 * 257)).toEqual(["ann n1 2", "-", "ann n1 1"])
  })
)

it.effect.each([
  [false, "-,ann n1 1,ann n1 2,ann n2 1"],
  [true, "-,ann n1 1,ann n2 1"]
] as const)("moves to a new nonce (announced: %s)", ([isAnnounced, sent]) =>
  Effect.gen(function* () {
    const server = guarded(undefined, () => {
      server.state.nonce = "n2"
      return { headers: isAnnounced ? { "Authentication-Info": 'nextnonce="n2"' } : {} }
    })
    expect(yield* onOneTransport(server, as("ann"), as("ann"))).toEqual([200, 200])
    expect(server.sent().join()).toBe(sent)
  })
)

it.effect("gives the 401 for a wrong password after one answer, though the nonce is known", () =>
  Effect.gen(function* () {
    const server = guarded()
    const wrong = Request.digestAuth(as("ann"), "ann", "wrong")
    expect(yield* onOneTransport(server, wrong, as("ann"), wrong)).toEqual([401, 200, 401])
    expect(server.sent().join()).toBe("-,ann n1 1,-,ann n1 1,ann n1 2,ann n1 1")
  })
)

it.effect.each([
  ["Digest nonce=n, stale=true", 4],
  ['Basic realm="r"', 1]
] as const)("gives the 401 of a server that only ever says %s", ([header, count]) =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(() => challenge(header))
    expect((yield* Effect.provide(Client.send(as("ann")), fake.layer)).status).toBe(401)
    expect(fake.requests).toHaveLength(count)
  })
)

it.effect.each([
  ['Digest realm="r"', "no nonce"],
  ["Digest nonce=n, algorithm=CRC32", '"crc32"'],
  ["Digest nonce=n, qop=auth-conf", '"auth-conf"'],
  ["Digest nonce=n, qop=auth-int", "in memory"]
] as const)("says why it cannot answer %s", ([header, why]) =>
  Effect.gen(function* () {
    const request = Request.setBody(as("ann"), Body.stream(Stream.empty, { replayable: true }))
    const error = yield* Effect.flip(
      Effect.provide(Client.send(request), FakeTransport.make(() => challenge(header)).layer)
    )
    expect(error).toMatchObject({ _tag: "RequestError", reason: "Auth" })
    expect(error.message).toContain(why)
    expect(inspect(error, { depth: 20 })).not.toContain("hush")
  })
)

it.effect("refuses to send a one-shot body twice, but can send it under a known nonce", () =>
  Effect.gen(function* () {
    const server = guarded()
    const upload = oneShot(as("ann", "http://a.test/", "PUT"))
    expect(yield* Effect.flip(server.send(upload))).toMatchObject({ reason: "BodyNotReplayable" })
    expect(server.sent()).toEqual(["-"])
    expect(yield* onOneTransport(server, as("ann"), upload)).toEqual([200, 200])
  })
)

it.effect("signs each hop at its own origin, and answers no other origin's challenge", () =>
  Effect.gen(function* () {
    const server = guarded(undefined, ({ path }) => ({
      status: 302,
      headers: { Location: path === "/next" ? "http://b.test/" : "/next" }
    }))
    const response = yield* server.send(as("ann"))
    expect(response).toMatchObject({ status: 401, url: "http://b.test/" })
    expect(server.sent()).toEqual(["-", "ann n1 1", "ann n1 2", "-"])
  })
)

it.effect("returns the challenge's cookie for the rest of a streamed call", () =>
  Effect.gen(function* () {
    const first = { status: 401, headers: { "WWW-Authenticate": "Digest nonce=n", "Set-Cookie": "node=7" }, body: "no" }
    const fake = FakeTransport.make({ "*": [first, { status: 302, headers: { Location: "/b" } }, { body: "in" }] })
    expect([...(yield* Effect.provide(Stream.runCollect(Client.lines(as("ann"))), fake.layer))]).toEqual(["in"])
    expect(fake.requests.map(({ headers }) => headers.get("cookie"))).toEqual([undefined, "node=7", "node=7"])
  })
)

it.effect("lets no user name add a header", () =>
  Effect.gen(function* () {
    expect(yield* Effect.flip(guarded().send(as("a\r\nX: 1")))).toMatchObject({ reason: "InvalidRequest" })
  })
)
