import { readdirSync } from "node:fs"
import { dirname } from "node:path"
import { brotliCompressSync, deflateRawSync, gzipSync } from "node:zlib"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import { Body, Cassette, Client, FakeTransport, NodeTransport, Request, Response, Sse } from "effect-requests"
import { cassetteOver } from "../../support/cassettes.js"
import { toResult } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { httpServer } from "../../support/servers/http.js"
import { drain } from "../../support/streams.js"

const get = (path: string) => Request.get(`http://api.test${path}`)
const post = (path: string, body: Body.Body) => Request.setBody(Request.post(`http://api.test${path}`), body)
const textOf = (request: Request.Request) => Effect.map(Client.send(request), (response) => Response.text(response))
const BINARY = Uint8Array.from({ length: 70_000 }, (_, index) => (index * 7) % 256)

describe("a cassette", () => {
  it.scoped("replays a permanent redirect again, which a recording run that remembered it asked for only once", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({
        "GET /old": { status: 301, headers: { Location: "/new" } },
        "GET /away": { status: 302, headers: { Location: "/new" } },
        "GET /new": [{ body: "one" }, { body: "two" }, { body: "three" }]
      })
      const visit = (client: Client.Client, ...paths: Array<string>) =>
        Effect.forEach(paths, (path) => Effect.map(client.send(get(path)), Response.text))
      yield* cassette.record(visit(Client.make({ rememberRedirects: true }), "/old", "/old", "/away"))
      expect(cassette.text().match(/"status": 301/g)).toHaveLength(1)

      const replay = (...paths: Array<string>) => cassette.replay(visit(Client.make(), ...paths))
      expect(yield* replay("/old", "/old", "/away")).toEqual(["one", "two", "three"])
      expect((yield* Effect.flip(replay("/away", "/away"))).message).toContain("has played all")
      expect((yield* Effect.flip(replay("/old", "/old", "/old", "/old"))).message).toContain("has played all")
    })
  )

  it.scopedLive("replays real traffic with the server gone: redirects, binary bodies, streams, uploads and HEAD", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver(NodeTransport.layer)
      const program = (url: string) =>
        Effect.gen(function* () {
          const moved = yield* Client.send(Request.get(`${url}/moved`))
          const streamed = yield* Stream.runCollect(Client.stream(Request.get(`${url}/moved`)))
          const upload = Body.stream(Stream.make(BINARY.subarray(0, 9), BINARY.subarray(9)))
          const echoed = yield* Client.send(Request.setBody(Request.put(`${url}/echo`), upload))
          const head = yield* Client.send(Request.head(`${url}/file`))
          return {
            heads: [moved, echoed, head].map(({ status, statusText, url, headers }) => [
              status,
              statusText,
              url,
              ...headers
            ]),
            history: moved.history.map(({ status }) => status),
            intact: [moved.body, Buffer.concat([...streamed]), echoed.body].map(
              (body) => Buffer.compare(body, BINARY) === 0
            )
          }
        })
      const [url, live] = yield* Effect.scoped(
        Effect.gen(function* () {
          const { url } = yield* httpServer((request, response) => {
            if (request.url === "/moved") response.writeHead(302, { Location: "/file" }).end("see /file")
            else if (request.url === "/echo") request.pipe(response)
            else response.writeHead(200, "Here", { "Content-Length": BINARY.length, "X-Twice": ["é", "2"] }).end(BINARY)
          })
          return [url, yield* cassette.record(program(url))] as const
        })
      )
      expect(live).toMatchObject({ history: [302], intact: [true, true, true] })
      expect(yield* cassette.replay(program(url))).toEqual(live)
      expect(readdirSync(dirname(cassette.path))).toEqual(["test.json"])
    })
  )

  it.scoped.each<[string, Uint8Array]>([
    ["gzip", gzipSync("plain to read")],
    ["deflate", deflateRawSync("plain to read")],
    ["gzip, br", brotliCompressSync(gzipSync("plain to read"))]
  ])("stores a body in %s as text, but as it came for a caller that wants it raw", ([coding, body]) =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({
        "*": { body, headers: { "Content-Encoding": coding, "Content-Length": body.length } }
      })
      const raw = Effect.map(Client.send(Request.decompress(get("/raw"), false)), ({ body }) => [...body])
      const program = Effect.all([textOf(get("/")), raw])
      yield* cassette.record(program)
      expect(cassette.text()).toContain('"text": "plain to read"')
      expect(yield* cassette.replay(program)).toEqual(["plain to read", [...body]])
    })
  )

  it.scoped("replays an endless stream as far as it was read, and never passes that for the whole", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({
        "*": { body: Stream.concat(Stream.make("data: a\n\ndata: b\n\n"), Stream.never) }
      })
      const events = Stream.map(Sse.events(get("/")), ({ data }) => data)
      yield* cassette.record(drain(Stream.take(events, 2)))
      expect(yield* cassette.replay(drain(Stream.take(events, 2)))).toEqual({ items: ["a", "b"], error: undefined })
      expect(yield* cassette.replay(drain(events))).toMatchObject({ items: ["a", "b"], error: { reason: "Truncated" } })
      expect(yield* Effect.flip(cassette.replay(textOf(get("/"))))).toMatchObject({ reason: "Truncated" })
    })
  )

  it.scoped("sends a one-shot body whole after a failure to connect, and records only what was answered", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": [FakeTransport.connectError(), ({ body }) => ({ body })] })
      const program = Effect.suspend(() => {
        const once = [new TextEncoder().encode("once")].values()
        const body = Body.stream(Stream.suspend(() => Stream.fromIterable([...once])))
        return Effect.retry(textOf(post("/", body)), { times: 1 })
      })
      expect([yield* cassette.record(program), yield* cassette.replay(program)]).toEqual(["once", "once"])
    })
  )

  it.scoped("layer records once, and from then on replays", () =>
    Effect.gen(function* () {
      const { path } = yield* cassetteOver({})
      const fake = FakeTransport.make({ "*": [{ body: "first" }, { body: "second" }] })
      const call = Effect.provide(
        textOf(get("/")),
        Layer.provide(Cassette.layer(path), [fake.layer, NodeFileSystem.layer])
      )
      expect([yield* call, yield* call, fake.requests.length]).toEqual(["first", "first", 1])
    })
  )

  it.scoped("record replaces a cassette, but not with a run that reached no server", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": [{ body: "old" }, { body: "new" }, FakeTransport.connectError()] })
      yield* Effect.replicateEffect(toResult(cassette.record(textOf(get("/")))), 3)
      expect(yield* cassette.replay(textOf(get("/")))).toBe("new")
    })
  )
})

describe("matching", () => {
  const echo: FakeTransport.Routes = { "*": ({ path, text }) => ({ body: `${path} ${text}` }) }

  it.scoped("takes requests in any order, and repeats of one in the order that they were recorded", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "/job": [{ body: "running" }, { body: "done" }], ...echo })
      const [job, a, b] = [textOf(get("/job")), textOf(post("/", Body.text("a"))), textOf(post("/", Body.text("b")))]
      yield* cassette.record(Effect.all([job, a, b, job]))
      expect(yield* cassette.replay(Effect.all([b, job, job, a]))).toEqual(["/ b", "running", "done", "/ a"])
      const error = yield* Effect.flip(cassette.replay(Effect.all([job, job, job])))
      expect(error.message).toContain("has played all its recordings of this request (2)")
    })
  )

  it.scoped("looks past the random boundary of a multipart form, but not past its content", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": { body: "stored" } })
      const upload = (value: Uint8Array) => textOf(post("/", Body.multipart([{ name: "f", value, filename: "f.bin" }])))
      yield* cassette.record(upload(BINARY))
      expect(yield* cassette.replay(upload(BINARY))).toBe("stored")
      expect(yield* Effect.flip(cassette.replay(upload(BINARY.subarray(1))))).toMatchObject({ reason: "Unmatched" })
    })
  )

  it.scoped("shows the nearest recording for a miss, and where it differs", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver(echo)
      const create = (name: string) => textOf(post("/users", Body.json({ name })))
      yield* cassette.record(Effect.all([textOf(get("/orders?page=2")), textOf(get("/users?page=1")), create("a")]))
      expect((yield* Effect.flip(cassette.replay(textOf(get("/users?page=2"))))).message).toContain(
        "The nearest is number 2, GET http://api.test/users?page=1"
      )
      expect((yield* Effect.flip(cassette.replay(create("b")))).message).toMatch(
        /number 3, POST http:\/\/api.test\/users\n {2}recorded: .*\\"a\\"}"\n {2}this one: .*\\"b\\"}"$/
      )
    })
  )

  it.scoped("can ignore what changes from run to run", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver(echo, { matchOn: ({ method, url }) => method + new URL(url).pathname })
      yield* cassette.record(textOf(Request.get("http://api.test:81/a?now=1")))
      expect(yield* cassette.replay(textOf(Request.get("http://api.test:82/a?now=2")))).toBe("/a?now=1 ")
    })
  )
})
