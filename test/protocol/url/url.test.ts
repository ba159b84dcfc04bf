import { describe, expect, it } from "@effect/vitest"
import { parseTarget, resolveReference, takeCredentials } from "../../../src/protocol/url/url.js"

const resolved = (base: string, reference: string) => parseTarget(resolveReference(parseTarget(base), reference)).href

describe("a reference with an odd number of slashes before its host", () => {
  it.each(["http:///b.test/x", "HTTPS:////b.test:8/x?q=///", "///b.test/x", "https:/b.test/x"])(
    "is resolved as a browser does: %s",
    (reference) => expect(resolved("http://a.test/p", reference)).toBe(new URL(reference, "http://a.test/p").href)
  )

  it("still has its credentials found", () => {
    const url = resolveReference(parseTarget("http://a.test"), "http:///u:p@b.test/")
    expect(takeCredentials(url)).toEqual({ url: "http://b.test/", user: "u", password: "p" })
  })

  it.each([
    ["http://a.test", "http:/b.test/x"],
    ["http://a.test", "http:///"],
    ["ftp://a.test", "ftp:///directory/x"],
    ["ftp://a.test", "///directory/x"]
  ])("is refused where it has two meanings, or none: %s and %s", (base, reference) =>
    expect(() => resolved(base, reference)).toThrow(/the URL has no/)
  )
})

it("a caller's own URL with an empty host is refused", () => {
  expect(() => parseTarget("http:///api/x")).toThrow("no valid host")
})
