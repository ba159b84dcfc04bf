import { expect, it } from "@effect/vitest"
import * as fc from "fast-check"
import { parseChallenges } from "../../../src/protocol/auth/challenges.js"
import { chooseDigestChallenge, digestAuthorization, type DigestChallenge } from "../../../src/protocol/auth/digest.js"
import { checkField } from "../../../src/protocol/http/fields.js"
import { isRightDigest, readDigest } from "../../support/servers/digest.js"
import { mutated, runs } from "../../support/property.js"

const text = fc.stringMatching(/^[ -~\x80-\xff"\\,=]{0,12}$/)
const quoted = (value: string): string => `"${value.replace(/["\\]/g, "\\$&")}"`

const offers = fc.record({
  realm: text,
  nonce: text,
  opaque: text,
  algorithm: fc.constantFrom("MD5", "MD5-sess", "SHA-256", "SHA-256-sess", "SHA-512-256", "SHA-512-256-sess"),
  qop: fc.constantFrom("auth", "auth-int", "auth-int, auth")
})

const headerOf = (offer: Record<string, string>, gap = ""): string =>
  `Digest ${Object.entries(offer)
    .map(([name, value]) => `${name}${gap}=${gap}${quoted(value)}`)
    .join(`${gap},${gap}`)}`

const inputs = fc.record({
  user: fc.string({ unit: "grapheme" }),
  password: fc.string({ unit: "binary" }),
  method: fc.constantFrom("GET", "POST"),
  uri: fc.webPath().map((path) => `/${path}`),
  body: fc.uint8Array(),
  count: fc.integer({ min: 1, max: 2 ** 31 }),
  clientNonce: fc.hexaString()
})

it("challenges read the same in one header or in several, however they are spaced", () => {
  const property = fc.property(fc.array(offers), fc.constantFrom("", " ", "\t "), (list, gap) => {
    const headers = list.map((offer) => headerOf(offer, gap))
    const joined = parseChallenges(headers.join(", "))
    expect(joined.map(({ params }) => Object.fromEntries(params))).toEqual(list)
    expect(headers.flatMap(parseChallenges)).toEqual(joined)
  })
  fc.assert(property, runs)
})

it("an independent checker reads each answer back and accepts it", () => {
  const property = fc.property(offers, inputs, (offer, input) => {
    const fields = readDigest(digestAuthorization(chooseDigestChallenge([headerOf(offer)]) as DigestChallenge, input))
    const { qop, ...echoed } = offer
    expect(fields).toMatchObject({ ...echoed, uri: input.uri, username: Buffer.from(input.user).toString("latin1") })
    expect(parseInt(fields.nc ?? "", 16)).toBe(input.count)
    expect(isRightDigest(fields, input)).toBe(true)
  })
  fc.assert(property, runs)
})

it("a damaged challenge is passed over, refused in words, or answered with a header that can be sent", () => {
  const property = fc.property(mutated(offers.map((offer) => headerOf(offer))), inputs, (header, input) => {
    const challenge = chooseDigestChallenge([header])
    if (typeof challenge === "string") expect(challenge).toMatch(/^its? /)
    else if (challenge !== undefined) {
      const authorization = digestAuthorization(challenge, input)
      checkField("Authorization", authorization)
      expect(readDigest(authorization).nonce).toBe(challenge.nonce)
    }
  })
  fc.assert(property, runs)
})
