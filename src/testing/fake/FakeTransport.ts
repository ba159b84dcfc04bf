import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { ConnectError, type HttpError, RequestError, TimeoutError } from "../../model/errors/errors.js"
import { refusing, toRequestError, wasNeverSent } from "../../model/errors/failures.js"
import type { Headers } from "../../model/headers/Headers.js"
import { headersFrom, HeadersValue } from "../../model/headers/headersValue.js"
import { maskedHeaders, maskUrl } from "../../model/secrets/masking.js"
import { outgoingBody, prepare, type Prepared } from "../../model/request/prepare.js"
import { Printable } from "../../model/printable.js"
import type { Request } from "../../model/request/Request.js"
import { collectBytes } from "../../model/streams.js"
import { Transport } from "../../model/Transport.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { decodeText } from "../../protocol/text/charset.js"
import { checkReply, failureOf, playReply, type Reply, withinPhase, wrongReply } from "./playReply.js"
import { routeMatcher } from "./routePattern.js"

export type { Reply }

/** A request as a server would have seen it. */
export interface Received {
  readonly method: string
  readonly url: string
  /** The path with its query. */
  readonly path: string
  /** With those that the library added. */
  readonly headers: Headers
  readonly body: Uint8Array
  /** The body as text. */
  readonly text: string
  /** The value that reached the transport, with its settings. */
  readonly request: Request
}

/** Works out a reply. `params` holds the route's `:name` segments. */
export type Handler = (
  request: Received,
  params: Readonly<Record<string, string>>
) => Reply | Effect.Effect<Reply, HttpError>

/**
 * Keys are like `"GET /users/:id"`, `"https://api.test/*"` or `"POST /search?q=a"`, and the first that matches is used.
 * A single answer serves every time. An array is a script: each of its answers serves once, in order.
 */
export type Routes = Readonly<Record<string, Reply | Handler | ReadonlyArray<Reply | Handler>>>

/** An in-memory server. */
export interface FakeTransport {
  readonly layer: Layer.Layer<Transport>
  /** Every request so far, oldest first. Each redirect and retry is one. */
  readonly requests: ReadonlyArray<Received>
  /** Dies, naming them, if a route was never used or a script has replies left. */
  readonly assertAllUsed: Effect.Effect<void>
}

class ReceivedValue extends Printable implements Received {
  readonly method: string
  readonly url: string
  readonly path: string
  readonly headers: Headers
  readonly request: Request

  constructor(
    { request, target, fields }: Prepared,
    readonly body: Uint8Array
  ) {
    super()
    this.request = request
    this.method = request.method
    this.url = target.origin + target.path
    this.path = target.path
    this.headers = new HeadersValue(fields, headersFrom(request.headers).marked)
  }

  get text(): string {
    return decodeText(this.body, this.headers.get("content-type"))
  }

  toJSON(): unknown {
    const { method, request } = this
    return {
      method,
      url: maskUrl(request, this.url),
      headers: maskedHeaders(request, this.headers),
      length: this.body.length
    }
  }
}

class Route {
  readonly match
  private readonly script: ReadonlyArray<Reply | Handler>
  private readonly repeats: boolean
  private uses = 0

  constructor(
    private readonly name: string,
    answers: Routes[string]
  ) {
    this.match = routeMatcher(name)
    this.repeats = !Array.isArray(answers)
    this.script = [answers].flat()
  }

  get isUsedUp(): boolean {
    return this.uses >= this.script.length
  }

  get upcoming(): Reply | Handler | undefined {
    return this.script[this.repeats ? 0 : this.uses]
  }

  take(): Reply | Handler | undefined {
    const { upcoming } = this
    if (!this.isUsedUp) this.uses++
    return upcoming
  }

  toString(): string {
    return `\n  ${this.name}${this.repeats ? "" : ` (${this.uses} of ${this.script.length} replies used)`}`
  }
}

/** A socket that never connects leaves the body unread, so that even a one-shot body can be tried again. */
const failsUnsent = (routes: ReadonlyArray<Route>, { request, target }: Prepared): boolean => {
  const reply = routes.find((route) => route.upcoming && route.match(request.method, target))?.upcoming
  const failure = typeof reply === "object" ? failureOf(reply, request) : undefined
  return failure !== undefined && wasNeverSent(failure)
}

const answer = (
  routes: ReadonlyArray<Route>,
  prepared: Prepared,
  received: Received
): Effect.Effect<Reply, HttpError> => {
  for (const route of routes) {
    const params = route.match(received.method, prepared.target)
    const taken = params && route.take()
    if (params === undefined || taken === undefined) continue
    const reply = typeof taken === "function" ? taken(received, params) : taken
    return Effect.flatMap(Effect.isEffect(reply) ? reply : Effect.succeed(reply), (given) =>
      Effect.try({ try: () => checkReply(given), catch: (fault) => toRequestError(prepared.request, fault) })
    )
  }
  const description = `the fake has no reply for this request. Its routes are:${routes.join("") || " none"}`
  return Effect.fail(new RequestError({ request: prepared.request, reason: "Unmatched", description }))
}

const NO_ROUTES = `FakeTransport.make takes routes such as { "GET /": { status: 204 } }, or one function`

/**
 * A fake that answers from routes, or from one handler for everything.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Client, FakeTransport, Request } from "effect-requests"
 *
 * const fake = FakeTransport.make({
 *   "GET /users/:id": (_request, { id }) => ({ json: { id } }),
 *   "POST /users": [{ status: 503 }, { status: 201 }]
 * })
 *
 * export const test = Effect.provide(Client.send(Request.get("https://example.org/users/7")), fake.layer)
 * ```
 */
export const make = (answers: Routes | Handler): FakeTransport => {
  const table = typeof answers === "function" ? { "*": answers } : answers
  const isTable = typeof table === "object" && table !== null && !(Symbol.iterator in table)
  const routes = Object.entries(isTable ? table : {}).map(([name, replies]) => new Route(name, replies))
  const requests: Array<Received> = []

  const exchange: Transport["exchange"] = (request, scope) =>
    Effect.gen(function* () {
      const prepared = prepare(request)
      if (prepared instanceof RequestError) return yield* prepared
      const startedAt = yield* Clock.currentTimeMillis
      const isUnread = request.body.bytes === undefined && failsUnsent(routes, prepared)
      const received = new ReceivedValue(prepared, isUnread ? NO_BYTES : yield* collectBytes(outgoingBody(prepared)))
      requests.push(received)
      const replying = Effect.tap(answer(routes, prepared, received), ({ delay }) =>
        delay === undefined ? Effect.void : Effect.sleep(delay)
      )
      return yield* playReply(prepared, yield* withinPhase(prepared, "headers", replying), scope, startedAt)
    })

  const assertAllUsed = Effect.suspend(() => {
    const unused = routes.filter((route) => !route.isUsedUp)
    return unused.length === 0 ? Effect.void : Effect.die(new Error(`The fake has unused replies:${unused.join("")}`))
  })

  return {
    layer: Layer.sync(Transport, () => ({
      exchange: isTable ? exchange : refusing(new Fault("InvalidRequest", NO_ROUTES))
    })),
    requests,
    assertAllUsed
  }
}

const SCRIPTED = "the fake was scripted to fail"

/** One of these that is not called is taken for a handler, and so gets a request as its argument. */
const failing = (name: string, argument: unknown, failure: (request: Request) => HttpError): Reply => ({
  failure:
    typeof argument === "string"
      ? failure
      : (request) => toRequestError(request, wrongReply(`is wrong: call ${name}() with a string or with nothing`))
})

/** A reply that fails to connect. */
export const connectError = (reason: ConnectError["reason"] = "Refused"): Reply =>
  failing(
    "connectError",
    reason,
    (request) => new ConnectError({ request, reason, description: `${SCRIPTED} to connect (${reason})` })
  )

/** A reply that times out at once. To have time pass first, use `delay`. */
export const timeoutError = (phase: TimeoutError["phase"] = "headers"): Reply =>
  failing(
    "timeoutError",
    phase,
    (request) => new TimeoutError({ request, phase, description: `${SCRIPTED} with a timeout (phase ${phase})` })
  )

/** A reply that fails after the request was sent. The default is a reset connection. */
export const requestError = (
  reason: RequestError["reason"] = "Io",
  code: string | undefined = reason === "Io" ? "ECONNRESET" : undefined
): Reply =>
  failing(
    "requestError",
    reason,
    (request) => new RequestError({ request, reason, code, description: `${SCRIPTED} (${reason})` })
  )
