// Each version of Effect prints errors in its own way, and neither may show a secret.
import { expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Logger, Redacted, Schema } from "effect"
import { CircuitBreaker, Client, FakeTransport, Request, Response, type Transport } from "effect-requests"
import { prettyWithCauses, withOnlyLogger } from "../support/effect/runtime.js"
import { jsonLogger, logfmtLogger } from "../support/effect/telemetry.js"

const SECRET = "hush-hush-value"
const marked = Redacted.make(SECRET)

const request = Request.post(`https://me:${SECRET}@a.test/x`).pipe(
  Request.appendQuery({ key: marked }),
  Request.setHeaders({ "X-Key": marked, Cookie: `id=${SECRET}` }),
  Request.bodyJson({ password: marked })
)
const send = Client.send(request)

const behindOpenCircuit = Effect.gen(function* () {
  const client = Client.use(Client.make(), yield* CircuitBreaker.make({ threshold: 1 }))
  return yield* Effect.andThen(client.send(request), client.send(request))
})

const FAILURES: ReadonlyArray<[tag: string, Effect.Effect<unknown, Error, Transport>, FakeTransport.Reply]> = [
  ["ConnectError", send, FakeTransport.connectError()],
  ["TimeoutError", send, FakeTransport.timeoutError()],
  ["RequestError", Client.send(Request.setHeader(request, "X-Bad", Redacted.make(`${SECRET}\n`.repeat(2)))), {}],
  ["StatusError", Effect.flatMap(send, Response.filterStatusOk), { status: 500, headers: { "Set-Cookie": SECRET } }],
  ["DecodeError", Effect.flatMap(send, Response.schemaJson(Schema.Number)), { json: [] }],
  ["CircuitOpenError", behindOpenCircuit, { status: 503 }]
]

it.effect.each(FAILURES)("no secret shows in the JSON, Cause or log entry of a failure (%#)", ([tag, call, reply]) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(Effect.provide(call, FakeTransport.make(() => reply).layer))
    const cause = Cause.fail(error)
    const texts = [error, cause, Exit.failCause(cause)].flatMap((value) => [JSON.stringify(value), String(value)])
    texts.push(Cause.pretty(cause), prettyWithCauses(cause))
    for (const format of [jsonLogger, logfmtLogger]) {
      const log = Effect.annotateLogs(Effect.logError(error, { error }, cause), { error, request })
      yield* withOnlyLogger(
        log,
        Logger.map(format, (line) => texts.push(line))
      )
    }
    expect(texts).toHaveLength(10)
    for (const text of texts) {
      expect(text).toContain(tag)
      expect(text).not.toContain(SECRET)
      expect(text).not.toContain(btoa(`me:${SECRET}`))
    }
  })
)
