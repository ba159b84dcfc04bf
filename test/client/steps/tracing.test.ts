import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Exit, Option, Redacted, Stream, Tracer } from "effect"
import { Client, FakeTransport, NodeTransport, Request, Retry, type Transport } from "effect-requests"
import { collectText } from "../../support/samples/data.js"
import { isInterrupted } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { httpServer } from "../../support/servers/http.js"
import { onEachSpan } from "../../support/effect/telemetry.js"
import { fastForward, timedFake } from "../../support/timeline.js"

const GET = Request.get("https://a.test/x?q=1#part")
const inSpan = Effect.withSpan("caller")

/** The client spans that an effect makes, whatever becomes of it. */
const spansOf = <R>(effect: Effect.Effect<unknown, unknown, R>) =>
  Effect.gen(function* () {
    const spans: Array<Tracer.Span> = []
    yield* Effect.exit(onEachSpan(effect, (span) => span.kind === "client" && spans.push(span)))
    return spans
  })

const trace = (effect: Effect.Effect<unknown, unknown, Transport>, ...replies: Array<FakeTransport.Reply>) =>
  Effect.gen(function* () {
    const fake = timedFake(...replies)
    const spans = yield* fastForward(spansOf(Effect.provide(effect, fake.layer)))
    const attributes = spans.map((span) => Object.fromEntries(span.attributes))
    return { spans, attributes, ends: spans.map(endOf), sent: fake.requests.map((r) => r.headers.get("traceparent")) }
  })

const endOf = ({ status, attributes }: Tracer.Span): string => {
  if (status._tag === "Started") return "never ended"
  const how = Exit.isSuccess(status.exit) ? "ok" : isInterrupted(status.exit) ? "interrupted" : "failed"
  return `${how} ${(attributes.get("error.type") as string | undefined) ?? "-"} at ${status.endTime / 1_000_000n}`
}

const traceparentOf = (span: Tracer.Span) => `00-${span.traceId}-${span.spanId}-01`

it.effect("makes a client span under the caller's, with no header in it, and sends its traceparent", () =>
  Effect.gen(function* () {
    const call = Client.send(Request.setHeader(GET, "X-A", "1"))
    const { spans, attributes, ends, sent } = yield* trace(inSpan(call), { delay: 30, headers: { "X-B": "2" } })
    expect(spans).toMatchObject([{ name: "GET", parent: Option.some({ name: "caller" }) }])
    expect(attributes).toEqual([
      {
        "http.request.method": "GET",
        "url.full": "https://a.test/x?q=1",
        "url.scheme": "https",
        "server.address": "a.test",
        "server.port": 443,
        "http.response.status_code": 200,
        "network.protocol.version": "1.1"
      }
    ])
    expect([ends, sent]).toEqual([["ok - at 30"], spans.map(traceparentOf)])
  })
)

it.scopedLive("records the address of the peer, whether the body is buffered or streamed", () =>
  Effect.gen(function* () {
    const request = Request.get((yield* httpServer((_, response) => response.end("ok"))).url)
    const calls = Effect.andThen(Client.send(request), Stream.runDrain(Client.stream(request)))
    const spans = yield* spansOf(Effect.provide(inSpan(calls), NodeTransport.layer))
    expect(spans.map(({ attributes }) => attributes.get("network.peer.address"))).toEqual(["127.0.0.1", "127.0.0.1"])
  })
)

it.effect("counts each challenge, retry and redirect of a call as a resend, and starts again for the next call", () =>
  Effect.gen(function* () {
    const call = Client.use(Client.make(), Retry.transient()).send(Request.digestAuth(GET, "me", "secret"))
    const { attributes } = yield* trace(
      inSpan(Effect.andThen(call, call)),
      { status: 401, headers: { "WWW-Authenticate": `Digest realm="r", nonce="n", qop="auth"` } },
      { status: 503 },
      { status: 302, headers: { Location: "/y" } },
      {},
      {}
    )
    expect(attributes.map((span) => span["http.request.resend_count"])).toEqual([undefined, 1, 2, 3, undefined])
  })
)

it.effect("gives each redirect and retry a span of its own, side by side", () =>
  Effect.gen(function* () {
    const call = Client.use(Client.make(), Retry.transient()).send(GET)
    const { spans, sent } = yield* trace(
      inSpan(call),
      { status: 503 },
      { status: 302, headers: { Location: "/y" } },
      {}
    )
    expect(spans).toMatchObject(Array(3).fill({ parent: Option.some({ name: "caller" }) }))
    expect(sent).toEqual(spans.map(traceparentOf))
    expect(new Set(sent).size).toBe(3)
  })
)

it.effect.each([
  ["outside a span", Client.send(GET)],
  ["in an Effect.fn with no name", Effect.fn(() => Client.send(GET))],
  ["with the tracer off", inSpan(Effect.withTracerEnabled(Client.send(GET), false))],
  ["when it is turned off", inSpan(Client.make({ tracing: { enabled: false } }).send(GET))]
] as const)("makes no span and sends no header %s", ([, call]) =>
  Effect.gen(function* () {
    expect(yield* trace(Effect.isEffect(call) ? call : call())).toMatchObject({ spans: [], sent: [undefined] })
  })
)

it.effect("sends no traceparent if told not to, and leaves the caller's own alone", () =>
  Effect.gen(function* () {
    const requests = [
      Request.tracing(GET, { propagate: false }),
      Request.removeHeader(GET, "traceparent"),
      Request.setHeader(GET, "Traceparent", "mine")
    ]
    const { spans, sent } = yield* trace(inSpan(Effect.forEach(requests, Client.send)))
    expect([spans.length, sent]).toEqual([3, [undefined, undefined, "mine"]])
  })
)

it.effect("carries on a trace from elsewhere, if its id has a W3C form", () =>
  Effect.gen(function* () {
    const under = (traceId: string) =>
      Effect.withParentSpan(Client.send(GET), Tracer.externalSpan({ traceId, spanId: "1" }))
    const { sent } = yield* trace(Effect.zip(under("00f067aa0ba902b7"), under("not\nhex")))
    expect(sent).toEqual([expect.stringMatching(/^00-0{16}00f067aa0ba902b7-[\da-f]{16}-01$/), undefined])
  })
)

it.effect("names an unknown method HTTP, and marks FTP as such", () =>
  Effect.gen(function* () {
    const requests = [Request.make("PURGE", "http://a.test/"), Request.get("ftp://a.test/f")]
    const { spans, attributes } = yield* trace(inSpan(Effect.forEach(requests, Client.send)))
    expect(spans.map(({ name }) => name)).toEqual(["HTTP", "GET"])
    expect(attributes).toMatchObject([
      { "http.request.method": "_OTHER", "http.request.method_original": "PURGE" },
      { "network.protocol.name": "ftp", "server.port": 21 }
    ])
  })
)

it.effect("records the headers that are named, and no secret anywhere", () =>
  Effect.gen(function* () {
    const request = Request.get("https://me:hunter-url@a.test/x?sig=hunter-signed").pipe(
      Request.appendQuery({ key: Redacted.make("hunter query") }),
      Request.setHeaders({ "X-Tag": ["a", "b"], "X-Key": Redacted.make("hunter-key"), "X-Unnamed": "1" }),
      Request.tracing({
        requestHeaders: ["x-tag", "X-KEY", "Authorization", "absent"],
        responseHeaders: ["X-Echo", "Set-Cookie"]
      })
    )
    const headers = { "X-Echo": "got hunter-key", "Set-Cookie": "s=hunter-set" }
    const reply = { status: 403, statusText: "hunter-key", headers, body: "hunter-key" }
    const { spans, attributes } = yield* trace(inSpan(Client.send(request)), reply)
    expect(Object.entries(attributes[0] ?? {}).filter(([name]) => name.includes(".header."))).toEqual([
      ["http.request.header.x-tag", ["a", "b"]],
      ["http.request.header.x-key", ["<redacted>"]],
      ["http.request.header.authorization", ["<redacted>"]],
      ["http.response.header.x-echo", ["got <redacted>"]],
      ["http.response.header.set-cookie", ["<redacted>"]]
    ])
    const causes = spans.map(
      ({ status }) => status._tag === "Ended" && Exit.isFailure(status.exit) && status.exit.cause
    )
    const printed = inspect([attributes, causes], { depth: 12 }) + causes.map((c) => c && Cause.pretty(c)).join()
    expect(printed).toContain("403")
    expect(printed).not.toContain("hunter")
  })
)

it.effect("refuses header names that are not a list", () =>
  Effect.gen(function* () {
    const call = inSpan(Client.send(Request.tracing(GET, { requestHeaders: "x-a" as never })))
    const error = yield* Effect.flip(Effect.provide(call, timedFake().layer))
    expect(error.message).toContain("tracing.requestHeaders")
  })
)

describe("the span ends", () => {
  const slow = Stream.make("a", "b", "c").pipe(Stream.mapEffect((text) => Effect.delay(Effect.succeed(text), 10)))
  const read = collectText(Client.stream(GET))
  const cases: Array<[string, Effect.Effect<unknown, unknown, Transport>, Array<FakeTransport.Reply>, Array<string>]> =
    [
      ["on a 404", Client.send(GET), [{ status: 404 }], ["failed 404 at 0"]],
      ["on an error", Client.send(GET), [FakeTransport.connectError()], ["failed ConnectError.Refused at 0"]],
      ["on an interruption", Effect.timeout(Client.send(GET), 5), [{ delay: 9 }], ["interrupted - at 5"]],
      ["with a streamed body", Effect.zip(read, Effect.sleep(99)), [{ body: slow }], ["ok - at 30"]],
      ["with a streamed 500", read, [{ status: 500, body: slow }], ["failed 500 at 30"]],
      ["when it breaks", read, [{ body: Stream.concat(slow, Stream.fail("x")) }], ["failed RequestError.Io at 30"]],
      ["when the reader stops", Stream.runHead(Client.stream(GET)), [{ body: slow }], ["ok - at 10"]],
      [
        "when the reader fails",
        Stream.runForEach(Client.stream(GET), () => Effect.fail("mine")),
        [{ body: slow }],
        ["ok - at 10"]
      ],
      ["when the reader is interrupted", Effect.timeout(read, 15), [{ body: slow }], ["ok - at 15"]],
      [
        "when the scope of an unread body closes",
        Effect.scoped(Effect.zip(Client.open(GET), Effect.sleep(7))),
        [{ body: slow }],
        ["ok - at 7"]
      ],
      [
        "when a streamed redirect is dropped",
        read,
        [{ status: 302, headers: { Location: "/y" }, body: slow }, { body: slow }],
        ["ok - at 0", "ok - at 30"]
      ]
    ]
  it.effect.each(cases)("%s", ([, call, replies, ends]) =>
    Effect.map(trace(inSpan(call), ...replies), (traced) => expect(traced.ends).toEqual(ends))
  )
})

it.scopedLive("sends traceparent over a socket, and ends the span of a body that is cut", () =>
  Effect.gen(function* () {
    const seen: Array<unknown> = []
    const server = yield* httpServer((request, response) => {
      seen.push(request.headers.traceparent)
      response.writeHead(200, { "Content-Length": 9 }).write("abc", () => request.socket.end())
    })
    const spans = yield* spansOf(inSpan(Stream.runDrain(Client.stream(Request.get(server.url)))))
    expect(seen).toEqual(spans.map(traceparentOf))
    expect(spans.map(endOf)).toEqual([expect.stringMatching(/^failed RequestError.Truncated/)])
  }).pipe(Effect.provide(NodeTransport.layer))
)

it.effect("names a span by the path's template, beneath the base URL, until a redirect leaves it", () =>
  Effect.gen(function* () {
    const request = Request.get("/users/:id?a=1").pipe(Request.pathParams({ id: 7 }))
    const sent = Client.make({ baseUrl: "https://a.test/v1?b=2" }).send(request)
    const { spans, attributes } = yield* trace(inSpan(sent), { status: 302, headers: { Location: "/people/7" } }, {})
    expect(spans.map(({ name }) => name)).toEqual(["GET /v1/users/:id", "GET"])
    expect(attributes.map((all) => all["url.template"])).toEqual(["/v1/users/:id", undefined])
  })
)
