// A marked secret goes into every place that takes one, and must come out of nothing that prints or stores.
import { createPrivateKey } from "node:crypto"
import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { inspect } from "node:util"
import { NodeFileSystem } from "@effect/platform-node"
import { afterEach, expect } from "@effect/vitest"
import { Cause, Effect, Exit, Logger, Redacted, Schema, type Tracer } from "effect"
import {
  Auth,
  Body,
  type Cassette,
  CircuitBreaker,
  Client,
  CookieJar,
  HttpCache,
  Logging,
  Metrics
} from "effect-requests"
import { NodeTransport, PlatformHttpClient, Request, Response, type Transport } from "effect-requests"
import * as Library from "effect-requests"
import * as Smtp from "effect-requests/Smtp"
import { cassetteOver, replayFrom } from "../../support/cassettes.js"
import {
  matchResult,
  prettyWithCauses,
  rejectionOf,
  tapSync,
  toResult,
  withOnlyLogger
} from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { certificates } from "../../support/servers/certificates.js"
import { tempDirectory } from "../../support/files.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { h2cServer } from "../../support/servers/http2.js"
import { withCredentials } from "../../support/servers/proxies.js"
import { freePort, httpServer, rawServer, tcpServer } from "../../support/servers/http.js"
import { smtpServer } from "../../support/servers/smtp.js"
import { test } from "../../support/transportTest.js"
import { HttpClient, RESPONSE_ERROR, SEND_ERROR } from "../../support/effect/httpClient.js"
import { fileStoreLayer } from "../../support/effect/platform.js"
import { allSeries, jsonLogger, onEachSpan } from "../../support/effect/telemetry.js"

const MARK = "HUSH"
/** As long as a real token, so that a quotation that is cut short ends inside it. */
const SECRET = `${MARK}-${"0123456789".repeat(10)}`
const marked = Redacted.make(SECRET)
const LOGIN = Buffer.from(`me:${SECRET}`).toString("base64")
const TRACES = [MARK, LOGIN.slice(0, 12), Buffer.from(MARK).toString("hex").replace(/..\B/g, "$& ")]

/** What Node does with an uncaught error: it passes over `toJSON` and custom inspection. */
const uncaught = (value: unknown): string => inspect(value, { customInspect: false, depth: 12 })

const prints = (value: unknown): Array<string> => [String(value), JSON.stringify(value), inspect(value, { depth: 12 })]

const errorPrints = (error: unknown): Array<string> => [
  ...prints(error),
  uncaught(error),
  uncaught(rejectionOf(Cause.fail(error))),
  prettyWithCauses(Cause.fail(error)),
  ...(error instanceof Error && error.cause !== undefined ? errorPrints(error.cause) : [])
]

const requestPrints = (request: Request.Request): Array<string> => [
  ...[request, request.headers, request.body].flatMap(prints),
  inspect(request.settings, { depth: 12 }),
  Request.toCurl(request)
]

const expectClean = (texts: ReadonlyArray<string>): void => {
  const hasTrace = (text: string): boolean => TRACES.some((trace) => text.includes(trace))
  const leaks = texts.filter(hasTrace).flatMap((text) => text.split("\n").filter(hasTrace))
  expect([...new Set(leaks)]).toEqual([])
}

// Metrics only ever add up, so one look after a test covers all of its calls. Their text is in their keys.
afterEach(() => {
  expectClean([JSON.stringify(Effect.runSync(allSeries))])
})

/** Runs an effect in a span, checks its logs, spans and error, and gives the error's tag or "ok". */
const watched = <R>(effect: Effect.Effect<unknown, { readonly _tag: string }, R>) =>
  Effect.gen(function* () {
    const texts: Array<string> = []
    const spans: Array<Tracer.Span> = []
    const logger = Logger.map(jsonLogger, (line) => texts.push(line))
    const result = yield* effect.pipe(
      Effect.tapError((error) => Effect.logError(error, Cause.fail(error))),
      toResult,
      Effect.withSpan("caller"),
      (self) => onEachSpan(self, (span) => spans.push(span)),
      (self) => withOnlyLogger(self, logger)
    )
    for (const { name, attributes, status } of spans) {
      texts.push(name, inspect(attributes))
      const exit = status._tag === "Ended" ? status.exit : Exit.void
      if (Exit.isFailure(exit)) texts.push(...errorPrints(Cause.squash(exit.cause)))
    }
    expectClean([...texts, ...matchResult(result, { onFailure: errorPrints, onSuccess: prints })])
    return matchResult(result, { onFailure: ({ _tag }) => _tag, onSuccess: () => "ok" })
  })

const HEADERS = ["authorization", "proxy-authorization", "cookie", "x-key", "private-token", "x-echo", "location"]
const loud = Client.make({ verbosity: 3, tracing: { requestHeaders: HEADERS, responseHeaders: HEADERS } }).pipe(
  Client.use(Logging.interceptor({ headers: true })),
  Client.useEachHop(Logging.interceptor({ headers: true })),
  Client.useEachHop(Metrics.interceptor())
)

type Place = (request: Request.Request) => Effect.Effect<Request.Request, unknown>

const by =
  (set: (request: Request.Request) => Request.Request): Place =>
  (request) =>
    Effect.succeed(set(request))

const posting = (body: Body.Body): Place => by((r) => Request.setBody(Request.setMethod(r, "POST"), body))

const PLACES: Record<string, Place> = {
  "the URL": by((r) => Request.setUrl(r, withCredentials(r.url, `me:${SECRET}`))),
  basicAuth: by(Request.basicAuth("me", marked)),
  digestAuth: by(Request.digestAuth("me", marked)),
  bearerToken: by(Request.bearerToken(marked)),
  refreshingBearer: (r) =>
    Effect.map(Auth.refreshingBearer(Effect.succeed(marked)), (a) => Request.authenticator(r, a)),
  "a header": by(Request.setHeader("X-Key", marked)),
  "the query": by(Request.appendQuery({ key: marked })),
  cookies: by(Request.cookies({ id: marked })),
  "a jar": (r) =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      yield* CookieJar.set(jar, r.url, `id=${SECRET}; Path=/`)
      expectClean([...prints(jar), uncaught(jar), ...prints(yield* CookieJar.all(jar))])
      return Request.cookieJar(r, jar)
    }),
  "a form": posting(Body.form({ key: marked })),
  JSON: posting(Body.json({ key: marked })),
  "a multipart form": posting(Body.multipart([{ name: "key", value: marked }])),
  "a header that nobody marked": by(Request.setHeader("Private-Token", SECRET)),
  "a parameter that nobody marked": by(Request.appendQuery({ api_key: SECRET })),
  "a field that nobody marked": posting(Body.json({ client_secret: SECRET })),
  // The server plays the proxy too.
  "the proxy": by((r) => Request.proxy(r, Redacted.make(withCredentials(new URL(r.url).origin, `me:${SECRET}`))))
}

/** Repeats the secret wherever a server can. */
const echoServer = httpServer((request, response) => {
  const path = new URL(request.url ?? "", "http://a.test").pathname
  const echo = { "X-Echo": SECRET, "Cache-Control": "max-age=60" }
  const redirect = (status: number, Location: string) => response.writeHead(status, { Location }).end()
  request.resume().on("end", () => {
    if (path === "/see-other") redirect(303, `/refused?echo=${SECRET}`)
    else if (path === "/nowhere") redirect(302, `gopher://a.test/${SECRET}`)
    else if (path === "/loop") redirect(307, `/loop?echo=${SECRET}`)
    else if (path === "/garbled") request.socket.end(`what is ${SECRET}?\r\n\r\n`)
    else if (path === "/bad-header") request.socket.end(`HTTP/1.1 200 OK\r\nContent-Length: ${SECRET}\r\n\r\n`)
    else if (path === "/reset") request.socket.resetAndDestroy()
    else if (path === "/quiet") response.writeHead(200, { "Cache-Control": "max-age=60" }).end("quiet")
    else if (path === "/refused") response.writeHead(403, `not ${SECRET}`, echo).end(SECRET)
    else if (path !== "/silent") response.writeHead(200, echo).end(path === "/json" ? `{"n":"${SECRET}"}` : SECRET)
  })
})

const decoded = (request: Request.Request) =>
  loud.send(request).pipe(
    Effect.tap((response) => Effect.sync(() => expectClean([response, ...response.history].flatMap(prints)))),
    Effect.tap((response) => Effect.sync(() => expectClean(requestPrints(response.request)))),
    Effect.flatMap(Response.filterStatusOk),
    Effect.flatMap(Response.schemaJson(Schema.Struct({ n: Schema.Number })))
  )

const filesIn = (directory: string): Array<string> =>
  readdirSync(directory).flatMap((name) => {
    const text = readFileSync(join(directory, name), "latin1")
    const encoded = text.match(/[\w+/]{16,}/g) ?? []
    return [name, text, ...encoded.map((run) => Buffer.from(run, "base64").toString("latin1"))]
  })

for (const [name, place] of Object.entries(PLACES)) {
  const at = (url: string) => tapSync(place(Request.get(url)), (request) => expectClean(requestPrints(request)))

  test(`a secret in ${name} is in no error, log, span, metric or print`, () =>
    Effect.gen(function* () {
      const { url } = yield* echoServer
      const outcomeOf = (path: string) => Effect.flatMap(at(url + path), (request) => watched(decoded(request)))
      for (const path of ["/text", "/json"]) expect(yield* outcomeOf(path)).toBe("DecodeError")
      for (const path of ["/refused", "/see-other"]) expect(yield* outcomeOf(path)).toBe("StatusError")
      for (const path of ["/garbled", "/bad-header", "/reset", "/loop", "/nowhere"]) {
        expect(yield* outcomeOf(path)).toBe("RequestError")
      }
      const silent = Request.timeout(yield* at(`${url}/silent`), { headers: 20 })
      expect(yield* watched(decoded(silent))).toBe("TimeoutError")

      const closed = yield* at(`http://127.0.0.1:${yield* freePort}/`)
      const guarded = Client.use(loud, yield* CircuitBreaker.make({ threshold: 1 }))
      expect(yield* watched(guarded.send(closed))).toBe("ConnectError")
      expect(yield* watched(guarded.send(closed))).toBe("CircuitOpenError")

      // One call's error as the cause of another's.
      const source = Body.stream(Client.stream(yield* at(`${url}/refused`)))
      expect(yield* watched(Client.send(Request.setBody(Request.put(url), source)))).toBe("RequestError")
    }))

  test(`a secret in ${name} is in no cassette or cache entry`, () =>
    Effect.gen(function* () {
      const { url } = yield* echoServer
      const requests = yield* Effect.forEach(["/quiet", "/json", "/see-other"], (path) => at(url + path))
      const cassette = yield* cassetteOver(NodeTransport.layer)
      const store = yield* tempDirectory
      const cache = yield* Effect.provide(HttpCache.make({ namespace: marked }), fileStoreLayer(store))
      const client = Client.useEachHop(Client.make(), cache)
      yield* cassette.record(Effect.forEach([Request.get(`${url}/quiet`), ...requests], client.send))
      expect(cassette.text()).toContain("/refused?echo=<redacted>")
      expect(filesIn(store).join()).toContain("max-age=60")
      expectClean([cassette.text(), ...filesIn(store)])
      expect(yield* watched(cassette.replay(decoded(yield* at(`${url}/unrecorded`))))).toBe("RequestError")
    }))
}

test("a password is kept over HTTP/2, FTP and SMTP, whose servers repeat it", () =>
  Effect.gen(function* () {
    const login = Request.basicAuth("me", marked)
    const h2 = yield* h2cServer((stream, { authorization }) => {
      stream.respond({ ":status": 403, "x-echo": authorization })
      stream.end(SECRET)
    })
    const overH2 = Request.httpVersion(login(Request.get(h2.url)), "2-prior-knowledge")
    expect(yield* watched(decoded(overH2))).toBe("StatusError")

    for (const [PASS, tag] of [
      [`530 not ${SECRET}`, "StatusError"],
      [`what is ${SECRET}?`, "RequestError"]
    ] as const) {
      const ftp = yield* ftpServer({ on: { PASS } })
      expect(yield* watched(decoded(login(Request.get(`${ftp.url}/a`))))).toBe(tag)
    }

    const smtp = yield* smtpServer({ reply: (line) => (line.startsWith("AUTH") ? `535 not ${SECRET}` : undefined) })
    const options = { auth: { user: "me", password: marked }, requireTls: false, verbosity: 1 } as const
    const mail = { from: "from@a.test", to: "to@b.test", text: "hello" }
    expect(yield* watched(Smtp.send(smtp.url, mail, options))).toBe("SmtpRefusedError")
  }))

test("a password outside ASCII is masked when it comes back as bytes", () =>
  Effect.gen(function* () {
    const password = `${MARK}-größe`
    const { url } = yield* rawServer((socket) =>
      socket.end(`HTTP/1.1 403 not ${password}\r\nX-Echo: ${password}\r\n\r\n`)
    )
    expect(yield* watched(decoded(Request.basicAuth(Request.get(url), "me", password)))).toBe("StatusError")
  }))

test("a cookie is masked where the response that sets it repeats it", () =>
  Effect.gen(function* () {
    const { url } = yield* rawServer(
      `HTTP/1.1 302 Found|Set-Cookie: id=${SECRET}|Location: /?id=${SECRET}|Content-Length: 0||`,
      "HTTP/1.1 403 No|Content-Length: 0||"
    )
    expect(yield* watched(decoded(Request.get(url)))).toBe("StatusError")
  }))

test("a key, a passphrase and a tunnel's password are kept when the connection fails", () =>
  Effect.gen(function* () {
    const { server } = yield* certificates
    const { port } = yield* tcpServer((socket) => socket.end(`HTTP/1.1 407 not ${SECRET} ${LOGIN}\r\n\r\n`))
    const request = Request.get(`https://127.0.0.1:${port}/`)
    const key = createPrivateKey(server.key)
      .export({ type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "another" })
      .toString()
    for (const [set, tag] of [
      [Request.tls({ cert: server.cert, key, passphrase: marked }), "RequestError"],
      [Request.tls({ cert: server.cert, key: marked }), "RequestError"],
      [Request.proxy(`http://me:${SECRET}@127.0.0.1:${port}`), "ConnectError"],
      [Request.proxy(`gopher://me:${SECRET}@127.0.0.1:${port}`), "RequestError"]
    ] as const) {
      expectClean(requestPrints(set(request)))
      expect(yield* watched(loud.send(set(request)))).toBe(tag)
    }
  }))

it.scopedLive("a damaged cookie file or cassette is not quoted", () =>
  Effect.gen(function* () {
    const path = join(yield* tempDirectory, "file")
    writeFileSync(path, `a.test\tmaybe\t/\tFALSE\t0\tid\t${SECRET}\n`)
    const loading = Effect.flatMap(CookieJar.make(), (jar) => CookieJar.load(jar, path))
    expect(yield* watched(Effect.provide(loading, NodeFileSystem.layer))).toBe("CookieError")
    const options: Cassette.Options = { secrets: [marked] }
    expect(yield* watched(replayFrom(path, options)(Effect.void))).toBe("CassetteError")
  })
)

test("a client's secret is in no error of Effect's HttpClient", () =>
  Effect.gen(function* () {
    const { url } = yield* rawServer("HTTP/1.1 403 No|Content-Length: 0||")
    const client = Client.make({ headers: { "X-Key": marked }, auth: { type: "basic", user: "me", password: marked } })
    const get = (target: string): Effect.Effect<unknown, { readonly _tag: string }, Transport> =>
      Effect.flatMap(HttpClient.HttpClient, (http) => HttpClient.filterStatusOk(http).get(target)).pipe(
        Effect.provide(PlatformHttpClient.layerWith({ client }))
      )
    expect(yield* watched(get(url))).toBe(RESPONSE_ERROR)
    expect(yield* watched(get(`http://127.0.0.1:${yield* freePort}/`))).toBe(SEND_ERROR)
  }))

test("what only looks like a credential is in no span, response or error of Effect's HttpClient", () =>
  Effect.gen(function* () {
    const { url } = yield* httpServer((request, response) => {
      response.writeHead(request.url?.startsWith("/ok") ? 200 : 403, { "X-Auth-Token": SECRET }).end("no JSON")
    })
    const options = { headers: { "Private-Token": SECRET }, urlParams: { api_key: SECRET } }
    const get = (target: string) =>
      Effect.flatMap(HttpClient.HttpClient, (http) => HttpClient.filterStatusOk(http).get(target, options)).pipe(
        Effect.provide(PlatformHttpClient.layer)
      )
    expect(yield* watched(get(`${url}/ok?token=${SECRET}`))).toBe("ok")
    expect(yield* watched(get(url))).toBe(RESPONSE_ERROR)
    const refused = Effect.provide(HttpClient.get(`${url}/?token=${SECRET}`, options), PlatformHttpClient.layer)
    expect(yield* watched(refused)).toBe("ok")
    expect(yield* watched(Effect.flatMap(get(`${url}/ok?token=${SECRET}`), ({ json }) => json))).toBe(RESPONSE_ERROR)
    expect(yield* watched(get(`http://127.0.0.1:${yield* freePort}/?token=${SECRET}`))).toBe(SEND_ERROR)
    expect((yield* get(`${url}/ok`)).request.headers["private-token"]).toBe(SECRET)
  }))

it("every error class is tried here", () => {
  const classes = Object.keys({ ...Library, ...Smtp }).filter((name) => name.endsWith("Error"))
  const source = readFileSync(new URL(import.meta.url), "utf8")
  expect(classes.filter((name) => !source.includes(`${name}")`))).toEqual([])
})
