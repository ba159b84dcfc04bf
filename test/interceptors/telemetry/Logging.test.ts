import { expect, it } from "@effect/vitest"
import { Effect, Logger, Redacted, Stream } from "effect"
import { Client, FakeTransport, Logging, Request, RequestError, type Transport } from "effect-requests"
import { repeatN, withOnlyLogger } from "../../support/effect/runtime.js"
import { entryLogger } from "../../support/effect/telemetry.js"
import { fastForward, timedFake } from "../../support/timeline.js"

const GET = Request.get("http://a.test/x")
const logging = (options?: Logging.Options) => Client.use(Client.make(), Logging.interceptor(options))

const logsOf = (call: Effect.Effect<unknown, unknown, Transport>, ...replies: Array<FakeTransport.Reply>) =>
  Effect.gen(function* () {
    const lines: Array<string> = []
    const logger = Logger.map(entryLogger, ({ level, message, annotations }) => {
      const notes = Object.keys(annotations).length === 0 ? "" : ` ${JSON.stringify(annotations)}`
      lines.push(`${level} ${String(message)}${notes}`)
    })
    yield* fastForward(Effect.exit(withOnlyLogger(Effect.provide(call, timedFake(...replies).layer), logger)))
    return lines
  })

it.effect("logs a line for a call, or one for each hop", () =>
  Effect.gen(function* () {
    const replies = [{ status: 302, headers: { Location: "/y" }, delay: 5 }, { delay: 20 }]
    expect(yield* logsOf(logging().send(GET), ...replies)).toEqual([
      "INFO GET http://a.test/x answered 200 in 25 ms, after 1 redirect"
    ])
    expect(yield* logsOf(Client.useEachHop(Client.make(), Logging.interceptor()).send(GET), ...replies)).toEqual([
      "INFO GET http://a.test/x answered 302 in 5 ms",
      "INFO GET http://a.test/y answered 200 in 20 ms"
    ])
  })
)

it.effect("logs at the level given, and a failure as a warning", () =>
  Effect.gen(function* () {
    const call = logging({ level: "Debug" }).send(GET)
    expect(yield* logsOf(call, {})).toEqual([])
    expect(yield* logsOf(call, { ...FakeTransport.connectError(), delay: 7 })).toEqual([
      expect.stringMatching(/^WARN GET http:\/\/a\.test\/x failed after 7 ms: ConnectError: .*Refused/)
    ])
  })
)

it.effect("logs an interruption, a defect and a streamed body that breaks", () =>
  Effect.gen(function* () {
    expect(yield* logsOf(Effect.timeout(logging().send(GET), 9), { delay: 99 })).toEqual([
      "INFO GET http://a.test/x was interrupted after 9 ms"
    ])
    expect(yield* logsOf(logging().send(Request.intercept(GET, () => Effect.die("private"))))).toEqual([
      "WARN GET http://a.test/x died after 0 ms"
    ])
    expect(yield* logsOf(Stream.runDrain(logging().stream(GET)), { body: Stream.fail("cut") })).toEqual([
      "INFO GET http://a.test/x answered 200 in 0 ms",
      "WARN GET http://a.test/x failed in its body after 0 ms: RequestError: the connection broke: cut"
    ])
  })
)

it.effect("masks every secret, those added after it and those echoed too", () =>
  Effect.gen(function* () {
    const client = Client.use(logging({ headers: true }), (request, next) =>
      next(Request.setHeader(request, "X-Later", Redacted.make("hunter-later")))
    )
    const request = Request.post("http://me:hunter-url@a.test/x").pipe(
      Request.appendQuery({ key: Redacted.make("hunter query") }),
      Request.setHeaders({ Cookie: "s=hunter-cookie", "X-Plain": "shown" }),
      Request.bodyText("hunter-body")
    )
    const headers = { "Set-Cookie": "t=hunter-set", "X-Echo": "hunter-later hunter-url" }
    const failure = (sent: Request.Request) =>
      new RequestError({ request: sent, reason: "Protocol", description: "saw hunter-later\nWARN forged" })
    const lines = yield* logsOf(repeatN(client.send(request), 1), { headers, body: "hunter" }, { failure })
    expect(lines).toHaveLength(2)
    expect(lines.join()).not.toMatch(/hunter|\n/)
    expect(lines[0]).toContain('"X-Plain":"shown"')
    expect(lines[0]).toContain('"X-Echo":"<redacted> <redacted>"')
  })
)

it.effect("refuses an unknown level", () =>
  Effect.gen(function* () {
    const call = logging({ level: "Loud" as never }).send(GET)
    expect((yield* Effect.flip(Effect.provide(call, timedFake().layer))).message).toContain("Logging's level must be")
  })
)
