import { expect, it } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { Client, FakeTransport, Metrics, Request, Response, type Transport } from "effect-requests"
import { allSeries, labelMetrics } from "../../support/effect/telemetry.js"
import { fastForward, timedFake } from "../../support/timeline.js"

const GET = Request.get("https://a.test/x")
const SERVER = { "http.request.method": "GET", "server.address": "a.test", "server.port": "443" }
const measured = (options?: Metrics.Options) => Client.use(Client.make(), Metrics.interceptor(options))
let runs = 0

/** The registry is global, so each run is told apart by a label. */
const seriesOf = (calls: Array<Effect.Effect<unknown, unknown, Transport>>, ...replies: Array<FakeTransport.Reply>) =>
  Effect.gen(function* () {
    const id = String(runs++)
    const all = Effect.forEach(calls, Effect.exit)
    yield* fastForward(Effect.provide(labelMetrics(all, "run", id), timedFake(...replies).layer))
    const series = yield* allSeries
    return (wanted: string) =>
      series.flatMap(({ name, labels: { run, ...labels }, value }) =>
        run === id && name === `http.client.${wanted}` ? [{ ...labels, value }] : []
      )
  })

it.effect("records the count, duration and errors", () =>
  Effect.gen(function* () {
    const replies = [{ delay: 250 }, { delay: 500 }, { status: 503 }, FakeTransport.timeoutError()]
    const series = yield* seriesOf(Effect.replicate(measured().send(GET), 4), ...replies)
    const ok = { ...SERVER, "http.response.status_code": "200" }
    const failed = [
      { ...SERVER, "http.response.status_code": "503", "error.type": "503", value: 1 },
      { ...SERVER, "error.type": "TimeoutError.headers", value: 1 }
    ]
    expect(new Set(series("requests"))).toEqual(new Set([{ ...ok, value: 2 }, ...failed]))
    expect(new Set(series("errors"))).toEqual(new Set(failed))
    expect(series("request.duration")).toContainEqual({ ...ok, time_unit: "seconds", value: 0.75 })
  })
)

it.effect("records the status that an inner interceptor turned into an error", () =>
  Effect.gen(function* () {
    const client = Client.use(measured(), (request, next) => Effect.flatMap(next(request), Response.filterStatusOk))
    const series = yield* seriesOf([client.send(GET)], { status: 503 })
    expect(series("errors")).toEqual([{ ...SERVER, "http.response.status_code": "503", "error.type": "503", value: 1 }])
  })
)

it.effect("counts a streamed body that breaks as an error, and an interruption as none", () =>
  Effect.gen(function* () {
    const calls = [Stream.runDrain(measured().stream(GET)), Effect.timeout(measured().send(GET), 1)]
    const series = yield* seriesOf(calls, { body: Stream.fail("cut") }, { delay: 99 })
    expect(series("errors")).toEqual([
      { ...SERVER, "http.response.status_code": "200", "error.type": "RequestError.Io", value: 1 }
    ])
    expect(series("requests")).toContainEqual({ ...SERVER, value: 1 })
  })
)

it.effect("bounds the origins and methods that get a series", () =>
  Effect.gen(function* () {
    const client = measured({ maxOrigins: 2 })
    const calls = [1, 2, 3, 4, 5, 1].map((n) => client.send(Request.make(`M${n}`, `http://h${n}.test/`)))
    const series = (yield* seriesOf(calls))("requests")
    const common = { "http.request.method": "_OTHER", "http.response.status_code": "200" }
    expect(new Set(series)).toEqual(
      new Set([
        { ...common, "server.address": "h1.test", "server.port": "80", value: 2 },
        { ...common, "server.address": "h2.test", "server.port": "80", value: 1 },
        { ...common, "server.address": "_OTHER", value: 3 }
      ])
    )
  })
)

it.effect("puts no secret, path or malformed URL in a label", () =>
  Effect.gen(function* () {
    const secretive = Request.get("https://hunter:hunter@a.test/hunter").pipe(
      Request.appendQuery({ key: Redacted.make("hunter") })
    )
    const calls = [secretive, Request.get("me:hunter@nowhere")].map(measured().send)
    const series = yield* seriesOf(calls, { status: 500, statusText: "hunter" })
    expect(series("errors")).toHaveLength(2)
    expect(JSON.stringify(["requests", "errors", "request.duration"].map(series))).not.toContain("hunter")
  })
)

it.effect("refuses a wrong maxOrigins by name", () =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(Effect.provide(measured({ maxOrigins: -1 }).send(GET), timedFake().layer))
    expect(error.message).toContain("maxOrigins must be")
  })
)
