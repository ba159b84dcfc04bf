import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import * as FastCheck from "fast-check"
import { Fault } from "../../../src/protocol/fault.js"
import { parseNoProxy } from "../../../src/protocol/url/noProxy.js"
import { parseProxyUrl } from "../../../src/protocol/url/proxyUrl.js"
import { merge } from "../../support/effect/runtime.js"
import { mutated, runs } from "../../support/property.js"

const { assert, constantFrom, integer, property, stringMatching } = FastCheck
const ports = integer({ min: 1, max: 65535 })
const names = stringMatching(/^(?:[a-w][a-z0-9]{0,8}\.){1,3}test$/)

describe("no_proxy", () => {
  const LIST = "localhost, .corp.test,::1,127.0.0.0/8,::1/128,h.test:8080,"

  it.each<[string, string, number, boolean]>([
    [LIST, "localhost", 80, true],
    [LIST, "notlocalhost", 80, false],
    [LIST, "corp.test", 80, true],
    [LIST, "a.b.corp.test.", 80, true],
    [LIST, "evilcorp.test", 80, false],
    [LIST, "corp.test.evil.test", 80, false],
    [LIST, "::1", 80, true],
    [LIST, "::2", 80, false],
    [LIST, "127.9.9.9", 80, true],
    [LIST, "128.0.0.1", 80, false],
    [LIST, "h.test", 8080, true],
    [LIST, "h.test", 80, false],
    ["", "a.test", 80, false],
    [". , :80 /8", "a.test", 80, false],
    ["a.test *", "b.test", 80, true],
    ["*:8080", "b.test", 8080, true],
    ["*:8080", "b.test", 80, false],
    ["*.BÜCHER.test", "www.xn--bcher-kva.test", 80, true],
    ["[0:0::1]:443", "::1", 443, true],
    ["fd00::/8", "fd12::1", 80, true],
    ["0.1", "127.0.0.1", 80, false],
    ["10.0.0.0/33,a.test/24", "a.test", 80, false]
  ])("%j for %s:%i is %s", (list, host, port, exempt) => expect(parseNoProxy(list)(host, port)).toBe(exempt))

  it("matches a name on label boundaries", () =>
    assert(
      property(names, constantFrom("", ".", "*."), ports, (name, lead, port) => {
        const isExempt = parseNoProxy(lead + name.toUpperCase())
        const hosts = [name, `a.${name}`, `a${name}`, `${name}.a`]
        expect(hosts.map((host) => isExempt(host, port))).toEqual([true, true, false, false])
      }),
      runs
    ))

  it("matches a range as arithmetic does", () => {
    const dotted = (value: number) => [24, 16, 8, 0].map((shift) => (value >>> shift) & 255).join(".")
    const bits = integer({ min: 0, max: 31 })
    assert(
      property(integer(), bits, integer({ min: 0, max: 32 }), (base, flipped, prefix) => {
        expect(parseNoProxy(`${dotted(base)}/${prefix}`)(dotted(base ^ (1 << flipped)), 80)).toBe(flipped < 32 - prefix)
      }),
      runs
    )
  })

  it("lets no damaged entry throw, or spoil the next", () =>
    assert(
      property(mutated(constantFrom(LIST, "[fe80::1%eth0]:80,*.a:1/2")), (list) => {
        expect(parseNoProxy(`${list},kept.test`)("kept.test", 80)).toBe(true)
      }),
      runs
    ))
})

describe("a proxy URL", () => {
  it.each([
    ["proxy.test:3128", { scheme: "http", host: "proxy.test", port: 3128, credentials: undefined }],
    [" HTTPS://Proxy.test/ ", { scheme: "https", host: "proxy.test", port: 443 }],
    ["http:3128", { host: "http", port: 3128 }],
    ["http://proxy.test:/", { host: "proxy.test", port: 80 }],
    ["http://proxy.test:3128//x", { host: "proxy.test", port: 3128 }],
    ["socks5h://[::1]", { scheme: "socks5h", host: "::1", port: 1080 }],
    ["http://u%40x:p%3D@proxy.test", { port: 80, credentials: { user: "u@x", password: "p=" } }],
    ["http://u@proxy.test", { credentials: { user: "u", password: "" } }],
    ["u:50%:/#?@x@proxy.test", { host: "proxy.test", credentials: { user: "u", password: "50%:/#?@x" } }]
  ])("%s is understood", (url, address) => expect(parseProxyUrl(url)).toMatchObject(address))

  it.each([
    "http:/proxy:3128",
    "HTTPS:/proxy",
    "socks5h:/127.0.0.1:1080",
    "htp:/proxy:3128",
    "http//proxy:3128",
    "htp//proxy:3128",
    "http/proxy:3128",
    "http:proxy:3128",
    "http:///proxy:3128",
    "http:\\\\proxy:3128",
    "http://http://proxy:3128",
    "http:/user:hunter22@proxy:3128",
    "http//user:hunter22@proxy:3128",
    "http://http://user:hunter22@proxy:3128"
  ])("with the typo %s is refused", (url) =>
    expect(() => parseProxyUrl(url)).toThrow(/^the proxy URL has no valid host and port; write it as http:..host:port$/)
  )

  it("gives back what was escaped into it", () =>
    assert(
      property(
        FastCheck.fullUnicodeString(),
        FastCheck.fullUnicodeString(),
        names,
        ports,
        (user, password, host, port) => {
          const url = `socks5://${encodeURIComponent(user)}:${encodeURIComponent(password)}@${host}:${port}`
          expect(parseProxyUrl(url)).toEqual({ scheme: "socks5", host, port, credentials: { user, password } })
        }
      ),
      runs
    ))

  it("that is damaged gives a usable address, or a fault that does not quote the password", () =>
    assert(
      property(mutated(constantFrom("http://user:hunter22@proxy.test:3128/", "user:hunter22@[::1]:1")), (url) => {
        const outcome = Effect.runSync(
          merge(Effect.try({ try: () => parseProxyUrl(url), catch: (thrown) => thrown as Error }))
        )
        if (!(outcome instanceof Error))
          return void expect(`${outcome.host} ${outcome.port}`).toMatch(/^[!-~]+ [1-9]\d*$/)
        expect(outcome).toBeInstanceOf(Fault)
        expect(outcome.message).not.toContain("hunter22")
      }),
      runs
    ))
})
