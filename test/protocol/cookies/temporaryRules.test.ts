import { expect, it } from "@effect/vitest"
import { loadCookieRules } from "../../../src/protocol/cookies/rules.js"
import { CookieStore } from "../../../src/protocol/cookies/store.js"
import { loadTemporaryRules } from "../../../src/protocol/cookies/temporaryRules.browser.js"
import { parseTarget } from "../../../src/protocol/url/url.js"

const NOW = Date.UTC(2030, 0, 1)
const [full, small] = [await loadCookieRules(), await loadTemporaryRules()]

const sentTo = (rules: typeof full, header: string, url: string): string => {
  const store = new CookieStore(rules)
  store.receive(header, parseTarget("https://www.site.co.uk/a/b"), NOW)
  return store.header(parseTarget(url), NOW)
}

it.each([
  "id=7",
  "id=7; Path=/",
  "id=7; path = /a/ ; HttpOnly",
  "id=7; Path=/; Path=nonsense",
  "id=7; Path=/; Secure",
  "id=7; Path=/; SameSite=Secure",
  "id=7; Max-Age=0",
  "id=7; Max-Age=soon",
  "id=7; Max-Age=60; Expires=Thu, 01 Jan 1970 00:00:00 GMT",
  "id=7; expires=Thu, 01-Jan-1970 00:00:01 GMT",
  "id=7; Expires=Wed, 01 Jan 2031 00:00:00 GMT",
  "id=7; Expires=never",
  "id=7; Domain=site.co.uk"
])("without the list of public suffixes, gives %s back to its host as a jar does", (header) => {
  for (const url of ["https://@/", "https://@/a", "https://@/a/c", "https://@/ab", "http://@/a/c"]) {
    const own = url.replace("@", "www.site.co.uk")
    expect([own, sentTo(small, header, own)]).toEqual([own, sentTo(full, header, own)])
  }
})

it.each(["co.uk", "site.co.uk", "www.site.co.uk"])("gives a cookie for %s to no other host", (domain) => {
  for (const host of ["other.co.uk", "site.co.uk", "app.site.co.uk", "a.www.site.co.uk"]) {
    expect(sentTo(small, `id=7; Path=/; Domain=${domain}`, `https://${host}/`)).toBe("")
  }
})
