// Where Effect meets the drivers, which know nothing of it.
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { callback, captureRunFork, interruptLater, type RunningFiber } from "../../effect/runtime.js"
import { fromPull } from "../../effect/stream.js"
import { type DirectExchange, needsRuntime, type TimeLimit, withShortcuts } from "../../model/directExchange.js"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import { bodyConsumed } from "../../model/errors/failures.js"
import { outgoingBody, prepare, type Prepared } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import type { BodyStream } from "../../model/response/responseValue.js"
import type { Transport } from "../../model/Transport.js"
import { BodyQueue } from "./bodyQueue.js"
import { type Driver, Exchange, type StreamedBody } from "./exchange.js"
import type { Upload } from "./upload.js"
import { WireLog } from "../wireLog/wireLog.js"

const toEffect = <A>(outcome: A | HttpError): Effect.Effect<A, HttpError> =>
  outcome instanceof Error ? Effect.fail(outcome) : Effect.succeed(outcome)

/** The path of most requests: one `async`, and nothing else. */
const runBuffered = (driver: Driver, request: Request): Effect.Effect<Response, HttpError> =>
  callback((resume) => {
    const prepared = prepare(request)
    if (prepared instanceof RequestError) return resume(Effect.fail(prepared))
    const exchange = new Exchange(prepared, (outcome) => resume(toEffect(outcome)))
    driver.start(exchange)
    return Effect.sync(() => exchange.cancel())
  })

const runLimited = (driver: Driver, request: Request, limit: TimeLimit): Effect.Effect<Response, HttpError> =>
  callback((resume) => {
    const prepared = prepare(request)
    if (prepared instanceof RequestError) return resume(Effect.fail(prepared))
    const { left } = limit
    if (left <= 0) return resume(limit.expire())
    const timer = setTimeout(() => {
      // Only the first call of `resume` counts.
      resume(limit.expire())
      exchange.cancel()
    }, left)
    const exchange = new Exchange(prepared, (outcome) => {
      clearTimeout(timer)
      resume(toEffect(outcome))
    })
    driver.start(exchange)
    return Effect.sync(() => exchange.cancel())
  })

const streamOf = (queue: BodyQueue): BodyStream => {
  const withdraw = Effect.sync(() => queue.take(undefined))
  return fromPull(
    callback<Array<Uint8Array> | undefined, HttpError>((resume) => {
      queue.take((taken) => resume(toEffect(taken)))
      return withdraw
    })
  )
}

const streamedBody = (bufferSize: number, mayComeWhole: boolean): StreamedBody => ({
  queue: new BodyQueue(bufferSize),
  streamOf,
  mayComeWhole
})

const runDirect = (driver: Driver, request: Request): DirectExchange | undefined => {
  const prepared = prepare(request)
  if (prepared instanceof RequestError || needsRuntime(request)) return undefined
  const streamed = streamedBody(prepared.settings.bufferSize, true)
  let settle: ((outcome: Response | HttpError) => void) | undefined
  const exchange = new Exchange(prepared, (outcome) => settle?.(outcome), { streamed })
  const cancel = (): void => exchange.cancel()
  return {
    cancel,
    response: callback((resume) => {
      if (exchange.isOver) return resume(Effect.fail(bodyConsumed(request)))
      settle = (outcome) => {
        // The socket outlives this, and must not keep the caller's fiber alive with it.
        settle = undefined
        resume(toEffect(outcome))
      }
      driver.start(exchange)
      return Effect.sync(cancel)
    })
  }
}

const feed = (prepared: Prepared, upload: Upload): Effect.Effect<void, HttpError> =>
  Stream.runForEach(outgoingBody(prepared), (chunk) =>
    callback((resume) => upload.offer(chunk, () => resume(Effect.void)))
  )

/** A fiber that starts with this is on record before its source runs, which may at once interrupt the whole call. */
const nextMicrotask = callback<void>((resume) => queueMicrotask(() => resume(Effect.void)))

/** The path for a streamed body in either direction, and for logging. These need the caller's runtime. */
const runInScope = (
  driver: Driver,
  request: Request,
  scope: Scope.Scope,
  isStreamed: boolean
): Effect.Effect<Response, HttpError> =>
  Effect.gen(function* () {
    const prepared = prepare(request)
    if (prepared instanceof RequestError) return yield* prepared
    const runFork = yield* captureRunFork()
    const { verbosity, bufferSize } = prepared.settings
    const pumps: Array<RunningFiber<void>> = []

    const pump = (upload: Upload): void => {
      if (exchange.isOver || upload.isStopped) return
      const fed = Effect.match(feed(prepared, upload), {
        onFailure: (error) => (upload.isStopped ? undefined : exchange.fail(error)),
        onSuccess: () => upload.finish()
      })
      const fiber = runFork(Effect.interruptible(Effect.andThen(nextMicrotask, fed)))
      pumps.push(fiber)
      upload.onStop = () => interruptLater(fiber)
    }
    let settle: ((outcome: Response | HttpError) => void) | undefined
    const exchange = new Exchange(prepared, (outcome) => settle?.(outcome), {
      pump,
      streamed: isStreamed ? streamedBody(bufferSize, false) : undefined,
      log: verbosity > 0 ? new WireLog(request, verbosity, (message) => runFork(Effect.logInfo(message))) : undefined
    })

    const cancel = Effect.sync(() => exchange.cancel())
    // Waiting for the pumps means that the body's source has been finalized by the time that the scope has closed.
    yield* Scope.addFinalizer(
      scope,
      Effect.andThen(cancel, () => Fiber.interruptAll(pumps))
    )
    return yield* callback<Response, HttpError>((resume) => {
      if (exchange.isOver) return resume(Effect.fail(bodyConsumed(request)))
      settle = (outcome) => {
        // The socket outlives this, and must not keep the caller's fiber alive with it.
        settle = undefined
        resume(toEffect(outcome))
      }
      driver.start(exchange)
      return cancel
    })
  })

const runExchange = (driver: Driver, request: Request, scope?: Scope.Scope): Effect.Effect<Response, HttpError> => {
  if (scope !== undefined) return runInScope(driver, request, scope, true)
  if (!needsRuntime(request)) return runBuffered(driver, request)
  return Effect.scopedWith((own) => runInScope(driver, request, own, false))
}

export const transportOn = (driver: Driver): Transport => ({
  exchange: withShortcuts((request, scope) => runExchange(driver, request, scope), {
    direct: (request) => runDirect(driver, request),
    limited: (request, limit) => runLimited(driver, request, limit)
  })
})
