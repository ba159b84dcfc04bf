import { expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, FakeTransport, Request } from "effect-requests"
import { bytesOf } from "../../support/samples/data.js"
import { isRightDigest, readDigest } from "../../support/servers/digest.js"

const BASIC = 'Basic realm="r"'
const DIGEST = 'Digest realm="r", nonce="n", qop="auth"'
const get = Request.get("http://a.test/p")

/** The status, and the scheme that each request had. */
const against = (offer: string, request: Request.Request) => {
  const schemes: Array<string | undefined> = []
  const fake = FakeTransport.make((received) => {
    const header = received.headers.get("authorization")
    schemes.push(header?.split(" ")[0])
    const expected = { ...received, uri: received.path, user: "ann", password: "right" }
    const isRight = header === `Basic ${btoa("ann:right")}` || isRightDigest(readDigest(header), expected)
    return isRight ? {} : { status: 401, headers: { "WWW-Authenticate": offer } }
  })
  return Effect.map(Effect.provide(Client.send(request), fake.layer), ({ status }) => [status, ...schemes])
}

for (const [offer, password, expected] of [
  [BASIC, "right", [200, undefined, "Basic"]],
  [`${BASIC}, ${DIGEST}`, "right", [200, undefined, "Digest"]],
  [`${DIGEST}, algorithm=ROT13, ${BASIC}`, "right", [200, undefined, "Basic"]],
  [BASIC, "wrong", [401, undefined, "Basic"]],
  [`${BASIC}, ${DIGEST}`, "wrong", [401, undefined, "Digest"]],
  ['Bearer realm="Basic"', "right", [401, undefined]]
] as const) {
  it.effect(`anyAuth with the ${password} password answers ${offer}`, () =>
    Effect.map(against(offer, Request.anyAuth(get, "ann", password)), (seen) => expect(seen).toEqual(expected))
  )
}

it.effect("digestAuth never falls back to Basic", () =>
  Effect.map(against(BASIC, Request.digestAuth(get, "ann", "right")), (seen) => expect(seen).toEqual([401, undefined]))
)

it.effect("anyAuth cannot send a one-shot body twice", () => {
  const post = Request.setBody(Request.post(get.url), Body.stream(Stream.make(bytesOf("once"))))
  return Effect.map(Effect.flip(against(BASIC, Request.anyAuth(post, "ann", "right"))), (error) =>
    expect(error).toMatchObject({ reason: "BodyNotReplayable" })
  )
})

it("anyAuth prints as curl's --anyauth", () =>
  expect(Request.toCurl(Request.anyAuth(get, "ann", "right"))).toContain("--anyauth --user"))
