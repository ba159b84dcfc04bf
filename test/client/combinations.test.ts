// Features that have tests of their own, used together.
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schedule, Stream } from "effect"
import { CircuitBreaker, Client, CookieJar, download, FakeTransport, HttpCache, Interceptor } from "effect-requests"
import { type DownloadOptions, PlatformHttpClient, Request, RequestPool, Response, Retry } from "effect-requests"
import { getOrThrow } from "../support/effect/runtime.js"
import { isRightDigest, readDigest } from "../support/servers/digest.js"
import { tempDirectory } from "../support/files.js"
import { fileServer, seededBytes, sha256 } from "../support/servers/files.js"
import { type FtpHandler, ftpServer } from "../support/servers/ftp.js"
import { eventually, httpServer } from "../support/servers/http.js"
import { test } from "../support/transportTest.js"
import { HttpClient } from "../support/effect/httpClient.js"

const FRESH = { "Cache-Control": "max-age=600" }
const retrying = Client.use(Retry.transient({ schedule: Schedule.recurs(3) }))

const cachingClient = (defaults?: Client.Defaults) =>
  Effect.map(Effect.provide(HttpCache.make(), HttpCache.layerMemory()), (cache) =>
    Client.useEachHop(Client.make(defaults), cache)
  )

const textOf = (response: Response.Response): string => Response.text(response)

describe("the cache", () => {
  test("keeps two jars' pages apart, through a cached redirect", () =>
    Effect.gen(function* () {
      let count = 0
      const { url } = yield* httpServer((request, response) => {
        count++
        if (request.url === "/old") response.writeHead(302, { ...FRESH, Location: "/me" }).end()
        else response.writeHead(200, FRESH).end(request.headers.cookie?.slice(0, 6))
      })
      const client = yield* cachingClient()
      const jarOf = (name: string) =>
        Effect.tap(CookieJar.make(), (jar) => CookieJar.set(jar, url, `id=${name}-12345678`))
      const jars = yield* Effect.forEach(["one", "two"], jarOf)
      const pages = yield* Effect.forEach([...jars, ...jars], (jar) =>
        client.send(Request.cookieJar(Request.get(`${url}/old`), jar))
      )
      expect(pages.map(textOf)).toEqual(["id=one", "id=two", "id=one", "id=two"])
      expect(count).toBe(4)
    }))

  test("does not replay a redirect without the cookie that it set", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((request, response) => {
        if (request.headers.cookie) response.end("in")
        else response.writeHead(302, { ...FRESH, Location: "/", "Set-Cookie": "seen=1" }).end()
      })
      const client = yield* cachingClient()
      const pages = yield* Effect.replicateEffect(client.send(Request.get(url)), 2)
      expect(pages.map(textOf)).toEqual(["in", "in"])
    }))

  test("revalidates under Digest, and gives a wrong password nothing", () =>
    Effect.gen(function* () {
      const statuses: Array<number> = []
      const { url } = yield* httpServer(({ headers, url: uri = "" }, response) => {
        const expected = { user: "me", password: "right", method: "GET", uri, body: new Uint8Array() }
        const isRight = isRightDigest(readDigest(headers.authorization), expected)
        const status = isRight ? (headers["if-none-match"] ? 304 : 200) : 401
        statuses.push(status)
        const challenge = { "WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"' }
        response.writeHead(status, isRight ? { ETag: '"1"', "Cache-Control": "no-cache" } : challenge).end("page")
      })
      const client = yield* cachingClient()
      const answers = yield* Effect.forEach(["right", "right", "wrong", "right"], (password) =>
        client.send(Request.digestAuth(Request.get(url), "me", password))
      )
      expect(answers.map(({ status }) => status)).toEqual([200, 200, 401, 200])
      expect(statuses).toEqual([401, 200, 304, 401, 401, 401, 304])
    }))

  it.live.each([408, 429, 500, 502, 503, 504])("lets a retry reach the server after a %i marked as fresh", (status) =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({
        "GET /": [
          { status, headers: FRESH },
          { body: "up", headers: FRESH }
        ]
      })
      const get = retrying(yield* cachingClient()).send(Request.get("https://a.test/"))
      const pages = yield* Effect.provide(Effect.replicateEffect(get, 2), fake.layer)
      expect(pages.map(textOf)).toEqual(["up", "up"])
    })
  )
})

describe("a download", () => {
  const content = seededBytes(300_000)
  const headers = { ...FRESH, ETag: '"one"' }
  const saved = (source: string, options: DownloadOptions) =>
    Effect.gen(function* () {
      const path = join(yield* tempDirectory, "file")
      yield* download(source, path, options)
      return sha256(readFileSync(path))
    }).pipe(Effect.provide(NodeFileSystem.layer))

  test("resumes past a cache, which then keeps only a whole file", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(content, { headers, cuts: [100_000] })
      const client = yield* cachingClient({ deadline: "1 minute" })
      for (let round = 0; round < 3; round++) expect(yield* saved(server.url, { client })).toBe(sha256(content))
      expect(server.ranges()).toEqual([undefined, "bytes=100000-", undefined])
    }))

  test("asks the server again if a cached file fails the checksum", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(seededBytes(1000, 2), { headers })
      const client = yield* cachingClient()
      yield* saved(server.url, { client })
      Object.assign(server.site, { content, headers: { ...FRESH, ETag: '"two"' } })
      const checksum = { algorithm: "sha256", hex: sha256(content) } as const
      expect(yield* saved(server.url, { client, checksum })).toBe(checksum.hex)
    }))

  test("resumes with the cookie that its first part set", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(content, { headers: { ...headers, "Set-Cookie": "node=7" }, cuts: [100_000] })
      const client = retrying(Client.make({ cookieJar: yield* CookieJar.make() }))
      expect(yield* saved(server.url, { client })).toBe(sha256(content))
      expect(server.requests.map(({ cookie }) => cookie)).toEqual([undefined, "node=7"])
    }))
})

describe("FTP", () => {
  const failingOnce = (reply: string): FtpHandler => {
    let count = 0
    return (peer, _, usual) => (count++ === 0 ? peer.reply(reply) : usual())
  }

  test("is retried after a full server, a busy file and a cut, but a missing file and an append are not", () =>
    Effect.gen(function* () {
      const cuts = [{ after: 2 }]
      const on = { greeting: failingOnce("421 full"), RETR: failingOnce("450 busy"), APPE: "451 later" }
      const server = yield* ftpServer({ files: { a: "whole" }, on, cut: () => cuts.shift() })
      const client = retrying(Client.make({ baseUrl: server.url }))
      expect(textOf(yield* client.send(Request.get("a")))).toBe("whole")
      server.commands.length = 0
      expect((yield* client.send(Request.get("missing"))).status).toBe(550)
      expect((yield* client.send(Request.bodyText(Request.make("APPE", "a"), "more"))).status).toBe(451)
      expect(server.commands.filter((line) => /^(RETR|APPE)/.test(line))).toEqual(["RETR missing", "APPE a"])
    }))

  test("gives each job of a pool its own file, through cuts", () =>
    Effect.gen(function* () {
      const names = Array.from({ length: 40 }, (_, at) => `file-${at}`)
      const uncut = new Set(names.filter((_, at) => at % 3 === 0))
      const server = yield* ftpServer({
        files: Object.fromEntries(names.map((name) => [name, name.repeat(100)])),
        cut: ({ path }) => (uncut.delete(path) ? { after: 50, how: "drop" } : undefined)
      })
      const jobs = names.map((opaque) => ({ request: Request.get(`${server.url}/${opaque}`), opaque }))
      const results = yield* Stream.runCollect(RequestPool.run(jobs, { client: retrying(Client.make()) }))
      expect([results.length, uncut.size]).toEqual([40, 0])
      for (const { opaque, result } of results) expect(textOf(getOrThrow(result))).toBe(opaque.repeat(100))
      yield* eventually(() => server.openDataCount() === 0)
    }))

  test("opens a circuit by its passing refusals, and not by missing files", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer()
      const client = Client.use(Client.make(), yield* CircuitBreaker.make({ threshold: 2 }))
      const outcome = Effect.match(client.send(Request.get(`${server.url}/a`)), {
        onFailure: ({ _tag }) => _tag,
        onSuccess: ({ status }) => status
      })
      expect(yield* Effect.replicateEffect(outcome, 3)).toEqual([550, 550, 550])
      server.on.RETR = "451 the disk is failing"
      expect(yield* Effect.replicateEffect(outcome, 3)).toEqual([451, 451, "CircuitOpenError"])
    }))
})

it.live("HttpClient meets each ambient interceptor once, be it given to the layer or to the call", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make({ "GET /": [{ status: 503 }, { body: "up" }] })
    const signing =
      (name: string): Interceptor.Interceptor =>
      (request, next) =>
        next(Request.setHeader(request, "X-Via", `${request.headers.get("x-via") ?? ""}${name} `))
    const shared = Interceptor.layer(signing("both"))
    const beneath = [fake.layer, shared, Interceptor.layer(signing("layer"))] as const
    const text = yield* Effect.flatMap(HttpClient.get("https://a.test/"), (response) => response.text).pipe(
      Interceptor.provide(Retry.transient({ schedule: Schedule.recurs(1) })),
      Interceptor.provide(signing("call")),
      Effect.provide(Layer.merge(Layer.provide(PlatformHttpClient.layer, [...beneath]), shared))
    )
    expect(text).toBe("up")
    expect(fake.requests).toHaveLength(2)
    for (const { headers } of fake.requests) {
      expect(
        headers
          .get("x-via")
          ?.match(/both|layer|call/g)
          ?.sort()
      ).toEqual(["both", "call", "layer"])
    }
  })
)

it.effect("a POST that arrived is not retried for a later request of an interceptor that could not connect", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make({ "POST /orders": {}, "/audit": FakeTransport.connectError() })
    const auditing = Client.use(retrying(Client.make()), (request, next) =>
      Effect.tap(next(request), next(Request.get("http://h.test/audit")))
    )
    yield* Effect.flip(Effect.provide(auditing.send(Request.post("http://h.test/orders")), fake.layer))
    expect(fake.requests.map(({ path }) => path)).toEqual(["/orders", "/audit"])
  })
)

test("a deadline cuts a call to a silent server inside an acquire, and closes its connection", () =>
  Effect.gen(function* () {
    const { url, openCount } = yield* httpServer(() => {})
    const acquire = Client.send(Request.deadline(Request.post(url), 30))
    expect(yield* Effect.flip(Effect.acquireRelease(acquire, () => Effect.void))).toMatchObject({ phase: "total" })
    yield* eventually(() => openCount() === 0)
  }))
