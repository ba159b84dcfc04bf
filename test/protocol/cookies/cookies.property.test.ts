import { expect, it } from "@effect/vitest"
import * as fc from "fast-check"
import { CookieJar as ToughJar } from "tough-cookie"
import { byteStringToBytes } from "../../../src/protocol/text/byteString.js"
import { cookieFlaw, type StoredCookie } from "../../../src/protocol/cookies/storedCookie.js"
import { formatCookieFile, parseCookieFile } from "../../../src/protocol/cookies/netscapeFormat.js"
import { loadCookieRules } from "../../../src/protocol/cookies/rules.js"
import { CookieStore } from "../../../src/protocol/cookies/store.js"
import { checkField } from "../../../src/protocol/http/fields.js"
import { parseTarget } from "../../../src/protocol/url/url.js"
import { mutated, runs } from "../../support/property.js"

const rules = await loadCookieRules()

const byteString = fc.stringMatching(/^[!-:<-~\x80-\xff]([ -:<-~\x80-\xff]{0,12}[!-:<-~\x80-\xff])?$/)

const cookies: fc.Arbitrary<Array<StoredCookie>> = fc.array(
  fc.record({
    name: byteString.map((name) => name.replaceAll("=", "_")),
    value: fc.oneof(byteString, fc.constant("")),
    domain: fc.constantFrom("a.test", "www.b.test", "127.0.0.1", "::1", "localhost", "xn--bcher-kva.test"),
    includeSubdomains: fc.boolean(),
    path: fc.webPath().map((path) => path || "/"),
    secure: fc.boolean(),
    httpOnly: fc.boolean(),
    expiresAt: fc.oneof(
      fc.constant(Infinity),
      fc.integer({ min: 1, max: 2 ** 33 }).map((seconds) => seconds * 1000)
    )
  }),
  { maxLength: 6 }
)

const cookiesIn = (bytes: Uint8Array) => {
  const parsed = parseCookieFile(bytes, 0)
  return "cookies" in parsed ? parsed.cookies.map(({ cookie }) => cookie) : parsed
}

const fileText = (list: Array<StoredCookie>): string => Buffer.from(formatCookieFile(list)).toString("latin1")

it("a cookie file reads back as it was written, with any line ends", () => {
  const property = fc.property(cookies, fc.constantFrom("\n", "\r\n", "\r", "\r\r\n", "\n\n"), (list, end) => {
    expect(cookiesIn(byteStringToBytes(fileText(list).replaceAll("\n", end)))).toEqual(list)
  })
  fc.assert(property, runs)
})

it("a damaged cookie file gives a line's number, or cookies and invalid lines that are saved and read back", () => {
  const property = fc.property(mutated(cookies.map(fileText)), (text) => {
    const parsed = parseCookieFile(byteStringToBytes(text), 0)
    if (!("cookies" in parsed)) return void expect(text.split(/\r{0,2}\n|\r/)[parsed.line - 1]).toMatch(/[^ \t]/)
    const valid = parsed.cookies.map(({ cookie }) => cookie)
    const invalid = parsed.invalid.map(({ text }) => text)
    expect(valid.map(cookieFlaw).filter(Boolean)).toEqual([])
    expect(parseCookieFile(formatCookieFile(valid, invalid), 0)).toMatchObject({
      cookies: valid.map(({ name, value, domain, path }) => ({ cookie: { name, value, domain, path } })),
      invalid: invalid.map((text) => ({ text }))
    })
  })
  fc.assert(property, runs)
})

const urls = fc
  .tuple(
    fc.constantFrom("a.org", "www.a.org", "x.www.a.org", "b.org", "ba.org", "a.co.uk", "b.co.uk"),
    fc.constantFrom("/", "/p", "/p/", "/p/q", "/pq?r=/s")
  )
  .map(([host, path]) => `https://${host}${path}`)

const setCookies = fc
  .tuple(
    fc.constantFrom("a=1", "a=2", "b=3", 'c="4 5"'),
    fc.constantFrom("", "", "; Domain=a.org", "; Domain=.www.a.org", "; Domain=org", "; domain=co.uk"),
    fc.constantFrom("", "; Path=/", "; Path=/p", "; Path=p"),
    fc.constantFrom("", "", "; Secure", "; Max-Age=0", "; Max-Age=9999", "; Expires=Wed, 01 Jan 1997 00:00:00 GMT")
  )
  .map((parts) => parts.join(""))

it("the store sends the cookies that tough-cookie's own jars would, after every change", () => {
  const property = fc.property(fc.array(fc.tuple(urls, setCookies, urls), { maxLength: 20 }), (steps) => {
    // One of its jars takes a host-only and a Domain cookie for the same cookie, so each kind gets its own.
    const [ours, hostOnly, withDomain] = [new CookieStore(rules), new ToughJar(), new ToughJar()]
    for (const [from, header, to] of steps) {
      ours.receive(header, parseTarget(from), Date.now())
      const theirs = /domain=/i.test(header) ? withDomain : hostOnly
      theirs.setCookieSync(header, from, { ignoreError: true })
      const sent = ours.header(parseTarget(to), Date.now())
      const expected = [hostOnly, withDomain].flatMap((jar) => jar.getCookieStringSync(to) || []).join("; ")
      expect(sent.split("; ").sort()).toEqual(expected.split("; ").sort())
    }
  })
  fc.assert(property, runs)
})

it("any Set-Cookie gives at most one cookie, which can be sent and saved, and no other site gets", () => {
  const property = fc.property(mutated(setCookies), (header) => {
    const store = new CookieStore(rules)
    const from = parseTarget("https://www.a.org/p/q")
    store.receive(header, from, 0)
    checkField("Cookie", store.header(from, 0))
    expect(store.header(from, 0)).not.toContain(";")
    expect(store.header(parseTarget("https://b.org/p/q"), 0)).toBe("")
    expect(cookiesIn(formatCookieFile(store.all(0)))).toEqual(store.all(0))
  })
  fc.assert(property, runs)
})
