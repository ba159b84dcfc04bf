import { expect, it } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { Body, Client, CookieJar, FakeTransport, Request } from "effect-requests"

const bare = (request: Request.Request) =>
  request.pipe(Request.setHeader("User-Agent", "u"), Request.decompress(false), Request.maxRedirects(0))

const printed = (request: Request.Request) => Request.toCurl(bare(request)).replace(" -H 'User-Agent: u'", "")

const URL = "http://a.test/"
const get = Request.get(URL)

it("prints the library's defaults", () => {
  expect(Request.get("https://a.test/x?y=1#z").pipe(Request.toCurl())).toBe(
    "curl 'https://a.test/x?y=1' -H 'User-Agent: effect-requests' --compressed --location --max-redirs 10 --http1.1"
  )
})

it.each([
  [Request.head(URL), "--head"],
  [Request.del(URL), "-X DELETE"],
  [Request.post(URL), "-H Content-Type: --data-raw ''"],
  [Request.bodyText(Request.post(URL), "@it's", "a/b"), "-H 'Content-Type: a/b' --data-raw '@it'\\''s'"],
  [
    Request.setBody(Request.post(URL), Body.stream(Stream.empty, { contentType: "a/b" })),
    "-H 'Content-Type: a/b' --data-binary @-"
  ],
  [get.pipe(Request.setHeader("X", ""), Request.removeHeader("Accept")), "-H 'X;' -H Accept:"],
  [Request.digestAuth(get, "ann", "pw"), "--digest --user 'ann:<redacted>'"],
  [Request.proxy(get, "u%40x:pw@p.test:8"), "--proxy http://p.test:8 --noproxy '' --proxy-user 'u%40x:<redacted>'"],
  [Request.unixSocket(get, "a b.sock"), "--noproxy '*' --unix-socket 'a b.sock'"],
  [Request.tls(get, { verifyPeer: false, ca: "ca.pem", cert: "a:b" }), "--insecure --cacert ca.pem --cert 'a\\:b'"],
  [Request.bind(get, { address: "127.0.0.2", port: 9 }), "--interface 127.0.0.2 --local-port 9"],
  [get.pipe(Request.timeout(1500), Request.deadline("1 minute")), "--connect-timeout 1.5 --max-time 60"],
  [Request.httpVersion(get, "2-prior-knowledge"), "--http2-prior-knowledge"]
])("prints a request's options (%#)", (request, options) => {
  expect(printed(request)).toBe(`curl ${URL} ${options}`)
})

it("prints FTP transfers", () => {
  const upload = Request.put("ftp://ann:pw@a.test/f").pipe(Request.bodyText("x\n"), Request.ftp({ explicitTls: true }))
  expect(Request.toCurl(upload)).toBe(
    "printf 'x\\n' | curl ftp://a.test/f --globoff --user 'ann:<redacted>' --ssl-reqd --upload-file - --ftp-create-dirs"
  )
})

it("follows no redirect on which curl would repeat a method or hand over a secret header", () => {
  expect(Request.toCurl(Request.del(URL))).not.toContain("--location")
  expect(Request.toCurl(Request.setHeader(get, "X-Key", Redacted.make("k")))).not.toContain("--location")
  expect(Request.toCurl(Request.bearerToken(get, "t"))).toContain("--location")
})

it.each([
  [Request.get("/users"), "no scheme"],
  [Request.setHeader(get, "X", "a\nb"), "line break"],
  [Request.bearerToken(get, "hush\nhush"), "line break"],
  [Request.cookies(get, { a: "hush;b=1" }), "cannot be sent"],
  [Request.bodyText(Request.head(URL), "x"), "body with HEAD"],
  [Request.del("ftp://a.test/f"), "over FTP"]
])("gives a command that fails, with the reason, for what cannot be sent (%#)", (request, why) => {
  const command = Request.toCurl(request)
  expect(command).toMatch(/^printf '%s\\n' .* >&2; false$/)
  expect(command).toContain(why)
  expect(command).not.toContain("hush")
})

const secret = Redacted.make('hush "é" &1')
const post = Request.post(URL)
const streamed = { name: "s", value: Body.stream(Stream.empty) }

it.each([
  Request.get("http://ann:hush@a.test/"),
  Request.bearerToken(get, "hush"),
  Request.digestAuth(get, "ann", secret),
  Request.setHeader(get, "Cookie", "a=hush"),
  Request.cookies(get, { a: secret }),
  Request.setHeader(get, "Proxy-Authorization", "Basic hush"),
  Request.setHeader(get, "X-Key", secret),
  Request.appendQuery(get, { key: secret }),
  Request.proxy(get, "http://u:hush@p.test"),
  Request.proxy(get, "http://hush@p.test"),
  Request.tls(get, { cert: "c.pem", key: "hush" }),
  Request.tls(get, { cert: "c.pem", passphrase: "hush" }),
  Request.bodyJson(post, { key: secret }),
  Request.bodyForm(post, { key: secret }),
  Request.setBody(post, Body.multipart([{ name: "key", value: secret }])),
  Request.setBody(post, Body.multipart([{ name: "key", value: secret }, streamed]))
])("masks a secret unless asked for it (%#)", (request) => {
  expect(Request.toCurl(request)).not.toContain("hush")
  expect(Request.toCurl(request)).toContain("<redacted>")
  expect(Request.toCurl(request, { revealSecrets: true })).toContain("hush")
})

it("masks a whole body for a secret too short to search for, and never prints a key", () => {
  expect(printed(Request.bodyJson(post, { pin: Redacted.make("937") }))).toMatch(/--data-raw '<redacted>'$/)
  const command = Request.toCurl(Request.tls(get, { cert: "-----BEGIN hush" }), { revealSecrets: true })
  expect(Request.toCurl(Request.tls(get, { cert: "c.pem", key: Uint8Array.of(65) }))).toContain("TLS_KEY_FILE")
  expect(command).toContain('--cert "${TLS_CERT_FILE:?')
  expect(command).not.toContain("hush")
})

it.effect("prints a request that was sent with the jar's cookies, and its credentials once", () =>
  Effect.gen(function* () {
    const jar = yield* Effect.tap(CookieJar.make(), CookieJar.set(URL, "a=1"))
    const fake = FakeTransport.make({ "*": [{ status: 401, headers: { "WWW-Authenticate": "Digest nonce=n" } }, {}] })
    const request = bare(get).pipe(Request.cookieJar(jar), Request.cookies({ b: "2" }), Request.digestAuth("ann", "pw"))
    const response = yield* Effect.provide(Client.send(request), fake.layer)
    expect(Request.toCurl(response.request, { revealSecrets: true })).toBe(
      `curl ${URL} --digest --user ann:pw -H 'User-Agent: u' -H 'Cookie: a=1; b=2'`
    )
  })
)

it.each<[Request.TlsOptions, string]>([
  [{ cert: "/me.pem", key: "/me.key" }, ""],
  [{ cert: "/me.PFX" }, "--cert-type P12"],
  [{ cert: "/me.der", key: "/key.der" }, "--cert-type DER --key-type DER"],
  [{ cert: Uint8Array.of(0x30, 0x82, 9, 9, 2, 1, 3) }, "--cert-type P12"],
  [{ cert: Uint8Array.of(0x30, 0x80, 2, 1, 3) }, "--cert-type P12"],
  [{ cert: new TextEncoder().encode("0\n-----BEGIN"), key: Uint8Array.of(0x30, 0x77, 2, 1, 1) }, "--key-type DER"]
])("names the format of a certificate or key that is not PEM (%#)", (tls, expected) => {
  const command = Request.toCurl(Request.tls(Request.get("https://h.test/"), tls))
  expect(command.match(/--\w+-type \w+/g)?.join(" ") ?? "").toBe(expected)
})

it.each<[string, Request.TlsOptions, string]>([
  ["https://p.test", { ca: "/ca.pem" }, "--proxy-cacert /ca.pem"],
  ["https://p.test", { ca: "/ca.pem", defaultRoots: false }, "--proxy-cacert /ca.pem --proxy-capath /dev/null"],
  ["HTTPS://p.test", { verifyPeer: false }, "--proxy-insecure"],
  ["https://p.test", { verifyPeer: true, cert: "/me.pem", minVersion: "TLSv1.3" }, ""],
  ["http://p.test", { ca: "/ca.pem", defaultRoots: false, verifyPeer: false }, ""]
])("gives an https proxy the TLS settings that apply to it (%#)", (proxy, tls, expected) => {
  const command = Request.toCurl(get.pipe(Request.proxy(proxy), Request.tls(tls)))
  expect(command.match(/--proxy-\w+(?: \/\S+)?/g)?.join(" ") ?? "").toBe(expected)
})

it("lets curl use the address of a PASV reply only if it is trusted", () => {
  const command = (trustPasvAddress: boolean) =>
    Request.toCurl(Request.ftp(Request.get("ftp://a.test/f"), { trustPasvAddress }))
  expect(command(true)).toBe("curl ftp://a.test/f --no-ftp-skip-pasv-ip")
  expect(command(false)).toBe("curl ftp://a.test/f")
})
