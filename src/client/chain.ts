// The one way that a request travels:
//   deadline, then ambient, client and request interceptors    once a call
//     redirects                                                a loop over what follows
//       auth, cookies, each-hop interceptors                   once a hop
//         remembered redirects, final steps (the cache), tracing
//           decompression and the size limit
//             Transport
// A hop is one request and its response: a call has one, and another for each redirect, challenge or retry.
// A buffered request with nothing turned on passes through plain calls and flatMaps: no generator, Scope or fork.
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { isRealClock } from "../effect/caller.js"
import { getService, withContext } from "../effect/runtime.js"
import { ambientInterceptors } from "../model/ambientInterceptors.js"
import { callInterceptor } from "../model/callInterceptor.js"
import { cooperativeStepOf, type Guard, UNGUARDED } from "../model/cooperative.js"
import { limitedExchangeOf } from "../model/directExchange.js"
import { type HttpError, RequestError } from "../model/errors/errors.js"
import { failedWith, wasNeverSent } from "../model/errors/failures.js"
import { unpackError } from "../model/errors/foreignErrors.js"
import type { Interceptor, Next } from "../model/Interceptor.js"
import { runFinalSteps } from "../model/request/finalSteps.js"
import { prepare } from "../model/request/prepare.js"
import type { Request } from "../model/request/Request.js"
import { extrasOf } from "../model/request/requestValue.js"
import { withoutHeadListeners } from "../model/response/discardedBody.js"
import type { Response } from "../model/response/Response.js"
import { bufferResponse } from "../model/response/responseValue.js"
import { Transport } from "../model/Transport.js"
import { authenticate } from "./auth/authenticate.js"
import { exchangeCookies } from "./cookies/sendAndReceive.js"
import { cooperativeMillis, withinCooperativeDeadline } from "./steps/cooperativeDeadline.js"
import { withinDeadline } from "./steps/deadline.js"
import { decodeBody } from "./steps/decoding.js"
import { LazyScope } from "./lazyScope.js"
import { OpenBodies } from "./openBodies.js"
import { RedirectMemories } from "./steps/redirectMemory.js"
import { followRedirects } from "./steps/redirects.js"
import { traceHop } from "./steps/tracing.js"

type Interceptors = ReadonlyArray<Interceptor<unknown, unknown>>

export interface Chain {
  readonly applyDefaults: ((request: Request) => Request) | undefined
  readonly eachCall: Interceptors
  readonly eachHop: Interceptors
  readonly redirects: RedirectMemories
  /** Whether all its interceptors are. */
  readonly isCooperative: boolean
}

export const makeChain = (
  applyDefaults: Chain["applyDefaults"],
  eachCall: Interceptors,
  eachHop: Interceptors
): Chain => ({
  applyDefaults,
  eachCall,
  eachHop,
  redirects: new RedirectMemories(),
  isCooperative: [...eachCall, ...eachHop].every(cooperativeStepOf)
})

export interface HasChain {
  readonly chain: Chain
}

/** The request as a client's interceptors will see it. A client of the caller's own making has no chain. */
export const withDefaultsOf = (client: object, request: Request): Request =>
  (client as Partial<HasChain>).chain?.applyDefaults?.(request) ?? request

const around = (interceptor: Interceptors[number], next: Next, guard: Guard): Next => {
  const step = cooperativeStepOf(interceptor)
  return step === undefined
    ? (request) => callInterceptor(interceptor, request, next)
    : (request) => Effect.suspend(() => step(request, next, guard))
}

/** Suspended, so that running one `next(request)` twice runs the interceptors twice. */
const through = (interceptors: Interceptors, last: Next, guard: Guard): Next =>
  interceptors.length === 0
    ? last
    : interceptors.reduceRight<Next>(
        (next, interceptor) => around(interceptor, next, guard),
        (request) => Effect.suspend(() => last(request))
      )

const reportingSend: Interceptor = (request, exchange) =>
  Effect.onExit(exchange(request), (exit) => {
    const isUnsent = Exit.isFailure(exit) && failedWith(exit.cause, wasNeverSent)
    return isUnsent ? Effect.void : Effect.sync(() => extrasOf(request).onSent?.())
  })

const hopThrough = (chain: Chain, lastSteps: Interceptor, send: Next, guard: Guard): Next => {
  const interceptors = (last: Next): Next => through(chain.eachHop, (request) => lastSteps(request, last), guard)
  const withCookies: Next = (request) => exchangeCookies(request, interceptors, send)
  return (request) => authenticate(request, withCookies)
}

/** A call as its interceptors will see it. */
interface Call {
  readonly chain: Chain
  readonly first: Request
  readonly ambient: Interceptors
  readonly transport: Transport
}

const callOf = (chain: Chain, given: Request, context: Context.Context<never>): Call => {
  const fresh = withoutHeadListeners(given)
  const first = chain.applyDefaults === undefined ? fresh : chain.applyDefaults(fresh)
  return { chain, first, ambient: ambientInterceptors(context), transport: getService(context, Transport) }
}

/** All of the chain that is inside the call's deadline. */
const stepsOf = ({ chain, first, ambient, transport }: Call, exchange: Next, guard: Guard): Next => {
  const { deadline } = first.settings
  const sendChecked: Next = (request) => {
    // A transport of the caller's own may check nothing. Ours find the work done.
    const prepared = prepare(request)
    if (prepared instanceof RequestError) return Effect.fail(prepared)
    return extrasOf(request).onSent ? reportingSend(request, exchange) : exchange(request)
  }
  const decoded: Next = (request) => decodeBody(request, sendChecked, guard)
  let sendCount = 0
  const traced: Next = (request) => traceHop(request, decoded, sendCount++, transport)
  const hops: Next = (request) => {
    const memory = chain.redirects.get(transport, request)
    if (memory === undefined) return followRedirects(request, hopThrough(chain, runFinalSteps, traced, guard), guard)
    return memory.call(request, (recall) => {
      const lastSteps: Interceptor = (sent, send) => recall(sent, (passed) => runFinalSteps(passed, send))
      return followRedirects(request, hopThrough(chain, lastSteps, traced, guard), guard)
    })
  }
  // An interceptor may set a deadline of its own.
  const inner: Next = (request) =>
    request.settings.deadline === deadline ? hops(request) : withinDeadline(request, hops)
  const own: Next = (request) => through(extrasOf(request).interceptors, inner, guard)(request)
  return through(ambient, through(chain.eachCall, own, guard), guard)
}

const run = (call: Call, exchange: Next): Effect.Effect<Response, HttpError> => {
  const steps = stepsOf(call, exchange, UNGUARDED)
  return call.first.settings.deadline === undefined ? steps(call.first) : withinDeadline(call.first, steps)
}

const runBuffered = (call: Call): Effect.Effect<Response, HttpError> => {
  const { chain, first, ambient, transport } = call
  const exchange: Next = (hop) => transport.exchange(hop)
  if (first.settings.deadline === undefined || !chain.isCooperative || ambient.length > 0) return run(call, exchange)
  const [limited, millis] = [limitedExchangeOf(transport), cooperativeMillis(transport, first)]
  if (limited === undefined || millis === undefined) return run(call, exchange)
  return Effect.clockWith((clock) =>
    isRealClock(clock)
      ? withinCooperativeDeadline(first, millis, limited, (send, guard) => stepsOf(call, send, guard)(first))
      : run(call, exchange)
  )
}

const failUnpacked = (error: HttpError): Effect.Effect<never, unknown> => Effect.fail(unpackError(error))

// An interceptor may answer with a stream even when the caller wants the whole body.
const AS_BUFFERED = { onFailure: failUnpacked, onSuccess: bufferResponse }

/** Fails with an HttpError, or with an error of one of the chain's interceptors. */
export const sendThrough = (chain: Chain, request: Request): Effect.Effect<Response, unknown, Transport> =>
  withContext((context) => Effect.matchEffect(runBuffered(callOf(chain, request, context)), AS_BUFFERED))

/** `openThrough`, on a given Transport and for a given lifetime. */
export const openWithin = (
  chain: Chain,
  request: Request,
  transport: Transport,
  lifetime: Scope.Scope | LazyScope
): Effect.Effect<Response, unknown, Transport> =>
  withContext((context) => {
    const bodies = new OpenBodies(transport, lifetime)
    const call = run(callOf(chain, request, context), (hop) => bodies.exchange(hop))
    // A LazyScope ends with a call that fails. The caller's own scope may live on.
    const closing = lifetime instanceof LazyScope ? call : Effect.onError(call, () => bodies.closeUnread())
    return Effect.matchEffect(closing, { onFailure: failUnpacked, onSuccess: (response) => bodies.handOver(response) })
  })

export const openThrough = (
  chain: Chain,
  request: Request
): Effect.Effect<Response, unknown, Transport | Scope.Scope> =>
  withContext((context) => openWithin(chain, request, getService(context, Transport), getService(context, Scope.Scope)))

export const openLazily = (
  chain: Chain,
  request: Request,
  lifetime: LazyScope
): Effect.Effect<Response, unknown, Transport> =>
  withContext((context) => openWithin(chain, request, getService(context, Transport), lifetime))
