import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { inspect } from "node:util"
import { expect, vi } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import {
  Client,
  FakeTransport,
  HttpCache,
  NodeTransport,
  Pagination,
  Request,
  RequestSchema,
  type Transport
} from "effect-requests"
import { tempDirectory } from "../../support/files.js"
import { it } from "../../support/effect/it.js"
import { NETRC_FILES } from "../../support/samples/netrcFiles.js"
import { ftpServer } from "../../support/servers/ftp.js"

const fileWith = (content: string | Uint8Array, name = "netrc") =>
  Effect.map(tempDirectory, (directory) => {
    writeFileSync(join(directory, name), content)
    return join(directory, name)
  })

/** The Basic login of each hop. A request to `/to/URL` is redirected there. */
const loginsOf = (request: Request.Request) => {
  const logins: Array<string | undefined> = []
  const fake = FakeTransport.make(({ headers, path }) => {
    const header = headers.get("authorization")
    logins.push(header?.startsWith("Basic ") ? Buffer.from(header.slice(6), "base64").toString() : header)
    return path.startsWith("/to/") ? { status: 302, headers: { Location: path.slice(4) } } : {}
  })
  return Effect.as(Effect.provide(Client.send(request), fake.layer), logins)
}

const using = (content: string | Uint8Array, request = Request.get("http://127.0.0.1")) =>
  Effect.flatMap(fileWith(content), (path) => loginsOf(Request.netrc(request, path)))

const ANN = "machine 127.0.0.1 login ann password pw\n"

for (const [name, content, login] of [
  ...NETRC_FILES,
  ["a byte-order mark", `\ufeff${ANN}`, "ann:pw"],
  ["UTF-16", Buffer.from(`\ufeff${ANN}`, "utf16le"), "ann:pw"],
  ["a comment in a code page", Buffer.from(`# café\r${ANN}`, "latin1"), "ann:pw"],
  ["a password that starts with #", "machine 127.0.0.1 login ann password #pw", "ann:#pw"],
  ["values on lines of their own", "machine\n127.0.0.1\nlogin\n# who\nann\npassword\npw", "ann:pw"],
  ["no-break spaces around words", "\u00a0machine 127.0.0.1\u00a0\n\u00a0 login ann\u00a0 password pw\u00a0", "ann:pw"],
  [
    "a no-break space in quotes and a comment",
    '# a\u00a0b\nmachine 127.0.0.1 login ann password "p\u00a0w"',
    "ann:p\u00a0w"
  ],
  ["a macro that ends at a line that only looks empty", `macdef init\nbin\n\x1b[0m\u200b\n${ANN}`, "ann:pw"],
  ["another host's password in a code page", Buffer.from(`machine b.test password é\n${ANN}`, "latin1"), "ann:pw"],
  ["the default first", `default login bob password b\n${ANN}`, "ann:pw"],
  ["an empty password", "machine 127.0.0.1 login ann password\nmachine b.test login bob password b", "ann:"],
  ["no password", "machine 127.0.0.1 login ann\ndefault login bob password b", "ann:"]
] as const) {
  it.scopedLive(`a netrc file with ${name} is read`, () =>
    Effect.map(using(content), (logins) => expect(logins).toEqual([login]))
  )
}

const HOSTS = `machine A.test login ann password a-hush
machine a.test login al password l-hush
machine b.test login bob password b-hush
default login guest password g-hush`

for (const [url, logins] of [
  [
    "http://a.test/to/http://b.test/to/http://c.test/to/http://a.test/",
    ["ann:a-hush", "bob:b-hush", undefined, "ann:a-hush"]
  ],
  ["http://c.test/to//same", ["guest:g-hush", "guest:g-hush"]],
  ["https://a.test/to/http://a.test/", ["ann:a-hush", undefined]],
  ["http://al@a.test/", ["al:l-hush"]],
  ["http://eve@a.test/", ["eve:"]],
  ["http://ann:own@a.test/to/http://b.test/", ["ann:own", "bob:b-hush"]]
] as const) {
  it.scopedLive(`each host of ${url} gets only its own login`, () =>
    Effect.map(using(HOSTS, Request.get(url)), (seen) => expect(seen).toEqual(logins))
  )
}

it.scopedLive("a token, or an Authorization header that was set or removed, wins over the file", () =>
  Effect.gen(function* () {
    const get = Request.get("http://a.test")
    expect(yield* using(HOSTS, Request.bearerToken(get, "t"))).toEqual(["Bearer t"])
    expect(yield* using(HOSTS, Request.setHeader(get, "Authorization", "Own"))).toEqual(["Own"])
    expect(yield* using(HOSTS, Request.removeHeader(get, "Authorization"))).toEqual([undefined])
    expect(yield* using(HOSTS, Request.digestAuth(get, "", ""))).toEqual([undefined])
  })
)

/** The scheme and user of each Authorization header. `/to/URL` redirects, `/link/URL` links, and others challenge. */
const answersTo = <E>(challenge: string, call: Effect.Effect<unknown, E, Transport>) => {
  const answers: Array<string> = []
  const fake = FakeTransport.make(({ headers, path }) => {
    const header = headers.get("authorization")
    if (header !== undefined) answers.push(/^Basic|^Digest username="\w+"/.exec(header)?.[0] ?? header)
    if (path.startsWith("/to/")) return { status: 302, headers: { Location: path.slice(4) } }
    if (path.startsWith("/link/")) return { headers: { Link: `<${path.slice(6)}>; rel="next"` } }
    return header === undefined ? { status: 401, headers: { "WWW-Authenticate": challenge } } : {}
  })
  return Effect.as(Effect.provide(Effect.ignore(call), fake.layer), answers)
}

for (const [name, call] of Object.entries<(options: Client.Defaults) => Effect.Effect<unknown, unknown, Transport>>({
  "a redirect to another host": (options) => Client.make(options).send(Request.get("http://a.test/to/http://b.test/")),
  "two redirects": (options) =>
    Client.make(options).send(Request.get("http://a.test/to/http://c.test/to/http://b.test/")),
  "a redirect that names a user": (options) =>
    Client.make(options).send(Request.get("http://b.test/to/http://bob@b.test/")),
  "a link to another host": (options) =>
    Stream.runDrain(
      Pagination.byLink(Request.get("http://a.test/link/http://b.test/"), { client: Client.make(options) })
    ),
  "a link that names a user": (options) =>
    Stream.runDrain(
      Pagination.byLink(Request.get("http://b.test/link/http://bob@b.test/"), { client: Client.make(options) })
    ),
  "leaving the base URL": (options) =>
    Client.make({ ...options, baseUrl: "http://a.test" }).send(Request.get("http://b.test/"))
})) {
  it.scopedLive(`the file's login keeps the scheme that was asked for after ${name}`, () =>
    Effect.gen(function* () {
      const netrc = yield* fileWith(HOSTS)
      const asking = (type: "digest" | "any") => call({ netrc, auth: { type, user: "", password: "" } })
      expect(yield* answersTo("Basic realm=r", asking("digest"))).toEqual([])
      expect(yield* answersTo("Digest nonce=n", asking("digest"))).toEqual(['Digest username="bob"'])
      expect(yield* answersTo("Basic realm=r", asking("any"))).toEqual(["Basic"])
      expect(yield* answersTo("Digest nonce=n", asking("any"))).toEqual(['Digest username="bob"'])
    })
  )
}

it.scopedLive("the file in the home directory is read only when asked for, and may be missing", () =>
  Effect.gen(function* () {
    yield* Effect.addFinalizer(() => Effect.sync(() => vi.unstubAllEnvs()))
    const get = Request.get("http://127.0.0.1")
    for (const [name, login] of [
      [".netrc", "ann:pw"],
      ["_netrc", "ann:pw"],
      ["other", undefined]
    ]) {
      vi.stubEnv("HOME", join(yield* fileWith(ANN, name), ".."))
      expect([yield* loginsOf(get), yield* loginsOf(Request.netrc(get, true))]).toEqual([[undefined], [login]])
    }
  })
)

it.scopedLive("a file that cannot be used is named, and not quoted", () =>
  Effect.gen(function* () {
    for (const [netrc, message] of [
      [yield* fileWith('\nmachine a.test login ann password "hush'), "line 2 has a quote that is not closed"],
      [yield* fileWith(Buffer.from("machine a.test login ann password hushé", "latin1")), "save the file as UTF-8"],
      [yield* fileWith(Buffer.from(HOSTS, "utf16le")), "save it as UTF-8"],
      [yield* tempDirectory, "not a regular file"],
      [join(yield* tempDirectory, "missing"), "ENOENT"],
      [7 as never, "netrc must be true, false or a path"]
    ] as const) {
      const error = yield* Effect.flip(loginsOf(Request.netrc(Request.get("http://a.test"), netrc)))
      expect(error).toMatchObject({ reason: "InvalidRequest", message: expect.stringContaining(message) as string })
      expect(inspect(error)).not.toContain("hush")
    }
  })
)

for (const [name, line, encoding, message] of [
  ["a no-break space after a keyword", "machine\u00a0a.test login ann password hush", "utf8", "an unusual space"],
  ["a narrow space after the host", "machine a.test\u202flogin ann password hush", "utf8", "an unusual space"],
  ["a no-break space in a password", "machine a.test login ann password hush\u00a0hush", "utf8", "an unusual space"],
  ["a zero-width space", "machine a.test\u200b login ann password hush", "utf8", "an invisible character"],
  ["a coloured keyword", "\x1b[1mmachine\x1b[0m a.test login ann password hush", "utf8", "a terminal's colour code"],
  ["a coloured host", "machine \x1b[31ma.test\x1b[m login ann password hush", "utf8", "a terminal's colour code"],
  ["a code page's space after a keyword", "machine\u00a0a.test login ann password hush", "latin1", "bytes that"],
  ["a code page's space after the host", "machine a.test\u00a0 login ann password hush", "latin1", "bytes that"],
  ["a code page's space after a value", "machine b.test password hush\u00a0machine a.test", "latin1", "bytes that"]
] as const) {
  it.scopedLive(`a file with ${name} is refused, and does not give the default login`, () =>
    Effect.gen(function* () {
      const content = Buffer.from(`default login guest password g\n${line}`, encoding)
      const error = yield* Effect.flip(using(content, Request.get("http://a.test")))
      expect(error).toMatchObject({ reason: "InvalidRequest" })
      expect(error.message).toContain(`line 2 has ${message}`)
      expect(inspect(error)).not.toContain("hush")
    })
  )
}

it.scopedLive("the login is masked in print, and keys the cache", () =>
  Effect.gen(function* () {
    const netrc = yield* fileWith(HOSTS)
    let count = 0
    const fake = FakeTransport.make(() => ({ headers: { "Cache-Control": "max-age=60", Count: String(++count) } }))
    const client = Client.use(Client.make({ netrc }), yield* Effect.provide(HttpCache.make(), HttpCache.layerMemory()))
    const send = Effect.provide(client.send(Request.get("http://a.test")), fake.layer)
    expect(inspect([yield* send, (yield* send).request.settings], { depth: 9 })).not.toContain("hush")
    expect(count).toBe(1)
    writeFileSync(netrc, "machine a.test login other password other")
    expect((yield* send).headers.get("count")).toBe("2")
  })
)

it.scopedLive("FTP logs in from the file", () =>
  Effect.gen(function* () {
    const { url } = yield* ftpServer({ files: { f: "x" }, users: { ann: "pw" } })
    const get = Request.netrc(Request.get(`${url}/f`), yield* fileWith(ANN))
    for (const request of [get, Request.anyAuth(get, "", "")]) {
      expect((yield* Effect.provide(Client.send(request), NodeTransport.layer)).status).toBe(226)
    }
  })
)

it("netrc and FTP commands are stored in version 2", () => {
  const request = Request.get("ftp://a.test/f").pipe(Request.netrc("/etc/netrc"), Request.ftp({ after: ["DELE f"] }))
  const stored = Schema.encodeSync(RequestSchema.withSecrets)(request)
  expect(stored).toMatchObject({ version: 2 })
  expect(Schema.decodeSync(RequestSchema.withSecrets)(stored).settings).toEqual(request.settings)
})
