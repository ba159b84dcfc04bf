import { expect, it } from "@effect/vitest"
import { parseAuthParams, parseChallenges } from "../../../src/protocol/auth/challenges.js"
import { chooseDigestChallenge, digestAuthorization, type DigestChallenge } from "../../../src/protocol/auth/digest.js"

const answer = (header: string, user: string, password: string, clientNonce: string) => {
  const input = { user, password, clientNonce, method: "GET", uri: "/dir/index.html", body: new Uint8Array(), count: 1 }
  return digestAuthorization(chooseDigestChallenge([header]) as DigestChallenge, input)
}

it.each([
  ["MD5", "8ca523f5e9506fed4657c9700eebdbec"],
  ["SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"]
])("gives the %s response of RFC 7616 section 3.9.1", (algorithm, response) => {
  const nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"
  const header = `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="${nonce}"`
  const clientNonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
  expect(answer(header, "Mufasa", "Circle of Life", clientNonce)).toContain(`response="${response}"`)
})

it("spells a user name beyond ASCII as the server can read it", () => {
  expect(answer("Digest nonce=n, charset=UTF-8", "Ja\u0308's", "", "c")).toContain("username*=UTF-8''J%C3%A4%27s,")
  expect(answer("Digest nonce=n", 'Jä"s', "", "c")).toContain('username="J\xc3\xa4\\"s",')
})

it("finds the challenges among tokens, quoted commas and unquoted Base64", () => {
  const header = 'Negotiate YWJj==, Basic realm="a, Digest nonce=no",, DIGEST Realm = "b\\"c", nonce=x/y+z==,stale=TRUE'
  expect(parseChallenges(header).map(({ scheme }) => scheme)).toEqual(["negotiate", "basic", "digest"])
  expect(chooseDigestChallenge([header])).toMatchObject({ realm: 'b"c', nonce: "x/y+z==", isStale: true })
  expect(parseAuthParams('qop=auth, nextnonce="n"').get("nextnonce")).toBe("n")
})

it("chooses the first challenge that it can answer", () => {
  const offers = ["Digest nonce=1, algorithm=X", "Digest nonce=2, algorithm=sha-256", "Digest nonce=3"]
  expect(chooseDigestChallenge(offers)).toMatchObject({ nonce: "2", hash: "sha256" })
})

it.each(['"', "\\", "a ", "a=", 'a="', "=", ",", 'a="\\'])("gets through a long run of %j", (unit) => {
  expect(chooseDigestChallenge([unit.repeat(16_000), "Digest nonce=n"])).toMatchObject({ nonce: "n" })
})
