import { readFileSync } from "node:fs"
import { inspect } from "node:util"
import { expect, it } from "@effect/vitest"
import { Redacted, Schema } from "effect"
import { Request, RequestSchema } from "effect-requests"

const { plain, withSecrets } = RequestSchema
const get = Request.get("https://shop.test/orders")
const fixture = JSON.parse(readFileSync("test/fixtures/request-v2-network.json", "utf8")) as { settings: object }

it("the settings of trust, addresses and proxies are read from version 2 and written back", () => {
  const request = Schema.decodeUnknownSync(withSecrets)(fixture)
  expect(request.settings).toMatchObject({ allowAddress: "public", tls: { servername: "inner.test" } })
  expect(inspect(request.settings, { depth: 9 })).not.toContain("fixture-pass")
  expect(Schema.encodeSync(withSecrets)(request)).toEqual(fixture)
})

it("a range of ports needs version 2, and one port does not", () => {
  expect(Schema.encodeSync(plain)(Request.bind(get, { port: 1 }))).toMatchObject({ version: 1 })
  expect(Schema.encodeSync(plain)(Request.bind(get, { port: 1, lastPort: 2 }))).toMatchObject({ version: 2 })
})

it("a function for allowAddress is refused, and so is a proxy's secret header unless secrets are asked for", () => {
  expect(() => Schema.encodeSync(withSecrets)(Request.allowAddress(get, () => true))).toThrow("allowAddress")
  for (const headers of [{ "X-Pass": Redacted.make("a") }, { "Proxy-Authorization": "Bearer a" }]) {
    expect(() => Schema.encodeSync(plain)(Request.proxyHeaders(get, headers))).toThrow("proxyHeaders")
  }
  expect(Schema.encodeSync(plain)(Request.proxyHeaders(get, { "X-Tenant": "blue" }))).toMatchObject({ version: 2 })
})

it.each([
  ["netrc", Request.netrc(get, true)],
  ["netrc", Request.netrc(get, "/hush")],
  ["tls.keyLog", Request.tls(get, { keyLog: "/hush" })]
])("%s reaches the worker's secrets, so only withSecrets takes it (%#)", (name, request) => {
  const stored = Schema.encodeSync(withSecrets)(request)
  expect(Schema.decodeSync(withSecrets)(stored).settings).toEqual(request.settings)
  for (const refused of [() => Schema.encodeSync(plain)(request), () => Schema.decodeSync(plain)(stored)]) {
    expect(refused).toThrow(`the setting ${name}`)
    expect(refused).not.toThrow("hush")
  }
})

it("a plain request may turn netrc off", () => {
  const stored = Schema.encodeSync(plain)(Request.netrc(get, false))
  expect(Schema.decodeSync(plain)(stored).settings).toEqual({ netrc: false })
})
