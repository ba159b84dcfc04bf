import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { Body, Client, FakeTransport, NodeTransport, Request, Sse } from "effect-requests"
import { fork, repeatValue, TestClock } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { eventually, httpServer } from "../../support/servers/http.js"
import { drain } from "../../support/streams.js"

const request = Request.get("http://api.test/events")

const listen = (replies: ReadonlyArray<FakeTransport.Reply>, options: Sse.Options = {}, sent = request) =>
  Effect.gen(function* () {
    const fake = FakeTransport.make({ "*": replies })
    const fiber = yield* fork(Effect.provide(drain(Sse.events(sent, options)), fake.layer))
    const after = (millis: number) => Effect.map(TestClock.adjust(millis), () => fake.requests.length)
    const result = Effect.andThen(TestClock.adjust("1 hour"), Fiber.join(fiber))
    const lastIds = () => fake.requests.map(({ headers }) => headers.get("last-event-id"))
    return { fake, after, result, lastIds }
  })

const outcome = (...args: Parameters<typeof listen>) => Effect.flatMap(listen(...args), ({ result }) => result)
const dataOf = (events: ReadonlyArray<Sse.Event>) => events.map(({ data }) => data)

describe("Sse.events", () => {
  it.effect("reads types, ids and data of many lines, and drops an unfinished event", () =>
    Effect.gen(function* () {
      const body = ": hello\n\nevent: add\nid: 1\ndata: a\ndata:  b\n\ndata\n\nid\ndata: c\r\rdata: lost"
      expect(yield* outcome([{ body }])).toEqual({
        items: [
          { event: "add", id: "1", data: "a\n b" },
          { event: "message", id: "1", data: "" },
          { event: "message", id: undefined, data: "c" }
        ],
        error: undefined
      })
    })
  )

  it.effect.each<[string, Array<string>]>([
    ["data: finish\n", ["finish"]],
    ["data: a\r\ndata: b\r", ["a\nb"]],
    ["data: a\ndata: cu", []],
    ["data: a\n\xc3", []],
    ["event: done\n", []]
  ])("gives a last event only if its lines are complete: %j", ([last, expected]) =>
    Effect.gen(function* () {
      const body = Buffer.from(`data: text\n\n${last}`, "latin1")
      expect(dataOf((yield* outcome([{ body }])).items)).toEqual(["text", ...expected])
      expect(dataOf((yield* outcome([{ body }, { status: 204 }], { reconnect: true })).items)).toEqual(["text"])
      const broken = Stream.concat(Stream.make(body), Stream.fail("reset"))
      expect(dataOf((yield* outcome([{ body: broken }])).items)).toEqual(["text"])
    })
  )

  it.effect("shows the start of a body that is something else, without secrets", () =>
    Effect.gen(function* () {
      const json = {
        error: "quota for hush-token\nis spent",
        access_token: "hush-Other-1234567890",
        more: "x".repeat(9000)
      }
      const { error } = yield* outcome([{ json }], {}, Request.bearerToken(request, "hush-token"))
      expect(error).toMatchObject({ reason: "Protocol" })
      expect(error?.message).toContain('{"error":"quota for <redacted>')
      expect(error?.message).not.toContain("hush")
      expect(error?.message.length).toBeLessThan(700)
      const body = Stream.concat(Stream.make("slow\x1b[0m"), Stream.never)
      const stalled = yield* outcome([{ body, headers: { "Content-Type": "text/plain" } }])
      expect(stalled.error?.message).toContain("slow [0m")
    })
  )

  it.effect("posts through a client, and asks for events whatever the client asks for", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "POST /v1/chat": ({ text }) => ({ body: `data: ${text}\n\n` }) })
      const client = Client.make({ baseUrl: "http://api.test/v1", headers: { Accept: "application/json" } })
      const events = Request.post("/chat").pipe(Request.bodyJson({ q: 1 }), Sse.events({ client }))
      expect(dataOf((yield* Effect.provide(drain(events), fake.layer)).items)).toEqual(['{"q":1}'])
      expect(fake.requests[0]?.headers.get("accept")).toBe("text/event-stream")
    })
  )

  it.effect("fails on a bad status, and on a body that is something else", () =>
    Effect.gen(function* () {
      expect((yield* outcome([{ status: 401 }], { reconnect: true })).error).toMatchObject({ status: 401 })
      const { error } = yield* outcome([{ json: { error: "no" } }], { reconnect: true })
      expect(error?.message).toContain('"application/json", not text/event-stream')
    })
  )

  it.effect("without reconnect, fails after the events that came when the connection breaks", () =>
    Effect.gen(function* () {
      const { items, error } = yield* outcome([{ body: Stream.concat(Stream.make("data: a\n\n"), Stream.fail("x")) }])
      expect([dataOf(items), error]).toMatchObject([["a"], { reason: "Io" }])
    })
  )

  it.effect("outlasts any silence, unless the request itself limits it", () =>
    Effect.gen(function* () {
      const body = Stream.fromEffect(Effect.delay(Effect.succeed("data: late\n\n"), "50 minutes"))
      const client = Client.make({ timeout: "5 seconds" })
      expect(dataOf((yield* outcome([{ body }], { client })).items)).toEqual(["late"])
      expect((yield* outcome([{ delay: "6 seconds" }], { client })).error).toMatchObject({ phase: "headers" })
      const limited = Request.timeout(request, { body: "1 minute" })
      expect((yield* outcome([{ body }], {}, limited)).error).toMatchObject({ phase: "body" })
    })
  )

  it.effect.each([
    ["line", "x".repeat(65536)],
    ["event", "data:\n".repeat(10000)],
    ["event between comments", `data: ${"x".repeat(20)}\n:${"y".repeat(65536)}\n`]
  ])("refuses an endless %s, naming the setting, and does not reconnect", ([, piece]) =>
    Effect.gen(function* () {
      const body = Stream.concat(Stream.make("data: first\n\n"), repeatValue(piece ?? ""))
      const fake = FakeTransport.make({ "*": [{ body }] })
      const { items, error } = yield* Effect.provide(drain(Sse.events(request, { reconnect: true })), fake.layer)
      expect([dataOf(items), error]).toMatchObject([["first"], { reason: "EventTooLarge" }])
      expect(error?.message).toContain("8388608 characters; raise maxEventLength")
    })
  )

  it.effect("counts neither earlier events nor idle comments against the limit", () =>
    Effect.gen(function* () {
      const body = `${": ping\n".repeat(50)}${"data: 1234\n\n".repeat(50)}data: 12345\n\n`
      const { items, error } = yield* outcome([{ body }], { maxEventLength: 10 })
      expect([items.length, error]).toMatchObject([50, { reason: "EventTooLarge" }])
    })
  )

  it.effect.each<[Sse.Options, string]>([
    [{ maxEventLength: 0 }, "maxEventLength"],
    [{ reconnect: { maxAttempts: 1.5 } }, "reconnect.maxAttempts"],
    [{ reconnect: { delay: "soon" as never } }, "reconnect.delay"]
  ])("names a wrong option: %j", ([options, name]) =>
    Effect.map(outcome([], options), ({ error }) => expect(error?.message).toContain(`${name} must be`))
  )
})

describe("reconnection", () => {
  it.effect("waits for the server's retry time, sends the last complete id, and stops at 204", () =>
    Effect.gen(function* () {
      const cut = Stream.concat(Stream.make("id: é2\n\nid: 3\ndata: cut"), Stream.fail("reset"))
      const { after, result, lastIds } = yield* listen(
        [{ body: "id: 1\ndata: a\n\n" }, { body: "retry: 500\ndata: b\n\n" }, { body: cut }, { status: 204 }],
        { reconnect: true, lastEventId: "0" }
      )
      expect([yield* after(2999), yield* after(1), yield* after(499), yield* after(1)]).toEqual([1, 2, 2, 3])
      expect([yield* after(499), yield* after(1)]).toEqual([3, 4])
      expect(yield* result).toMatchObject({ items: [{ data: "a" }, { data: "b", id: "1" }], error: undefined })
      expect(lastIds()).toEqual(["0", "1", "1", "\xc3\xa92"])
    })
  )

  it.effect("sends no id after the server clears it", () =>
    Effect.gen(function* () {
      const resumed = Request.setHeader(request, "Last-Event-ID", "7")
      const replies = [{ body: "data: a\n\n" }, { body: "id\n\n" }, { status: 204 }]
      const { result, lastIds } = yield* listen(replies, { reconnect: true }, resumed)
      yield* result
      expect(lastIds()).toEqual(["7", "7", undefined])
    })
  )

  it.effect("rides out a restart, and gives up after maxAttempts failures in a row", () =>
    Effect.gen(function* () {
      const down = [FakeTransport.connectError(), { status: 503 }]
      const replies = [...down, { body: "data: a\n\n" }, ...down, FakeTransport.timeoutError(), { status: 204 }]
      const { fake, result } = yield* listen(replies, { reconnect: { maxAttempts: 3 } })
      expect(yield* result).toMatchObject({ items: [{ data: "a" }], error: { _tag: "TimeoutError" } })
      expect(fake.requests.length).toBe(6)
    })
  )

  it.effect("does not spin when a server says retry: 0 and sends nothing", () =>
    Effect.gen(function* () {
      const { after } = yield* listen(Array(50).fill({ body: "retry: 0\n\n" }), { reconnect: true })
      expect(yield* after(1000)).toBe(11)
    })
  )

  it.effect("refuses a body that can be sent only once", () =>
    Effect.gen(function* () {
      const once = Request.setBody(Request.post("http://api.test/"), Body.stream(Stream.make(new Uint8Array(1))))
      expect((yield* outcome([], { reconnect: true }, once)).error?.message).toContain("reconnect needs a body")
    })
  )

  it.scopedLive("resumes over real sockets, and closes the last one when the caller stops", () =>
    Effect.gen(function* () {
      const server = yield* httpServer((incoming, response) => {
        const id = Number(incoming.headers["last-event-id"] ?? 0) + 1
        response.writeHead(200, { "Content-Type": "text/event-stream; charset=utf-8" })
        response.write(`retry: 1\nid: ${id}\ndata: tick ${id}\n\n`, () => id < 3 && response.socket?.end())
      })
      const events = Sse.events(Request.get(server.url), { reconnect: true })
      expect(dataOf((yield* drain(Stream.take(events, 3))).items)).toEqual(["tick 1", "tick 2", "tick 3"])
      yield* eventually(() => server.openCount() === 0)
    }).pipe(Effect.provide(NodeTransport.layer))
  )
})
