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
import { catchError, getService, withContext } from "../effect/runtime.js"
import { ambientInterceptors } from "../model/ambientInterceptors.js"
import { callInterceptor } from "../model/callInterceptor.js"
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
import { withinDeadline } from "./steps/deadline.js"
import { decodeBody } from "./steps/decoding.js"
import type { LazyScope } from "./lazyScope.js"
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
}

export const makeChain = (
  applyDefaults: Chain["applyDefaults"],
  eachCall: Interceptors,
  eachHop: Interceptors
): Chain => ({ applyDefaults, eachCall, eachHop, redirects: new RedirectMemories() })

export interface HasChain {
  readonly chain: Chain
}

/** The request as a client's interceptors will see it. A client of the caller's own making has no chain. */
export const withDefaultsOf = (client: object, request: Request): Request =>
  (client as Partial<HasChain>).chain?.applyDefaults?.(request) ?? request

/** Suspended, so that running one `next(request)` twice runs the interceptors twice. */
const through = (interceptors: Interceptors, last: Next): Next =>
  interceptors.length === 0
    ? last
    : interceptors.reduceRight<Next>(
        (next, interceptor) => (request) => callInterceptor(interceptor, request, next),
        (request) => Effect.suspend(() => last(request))
      )

const reportingSend: Interceptor = (request, exchange) =>
  Effect.onExit(exchange(request), (exit) => {
    const isUnsent = Exit.isFailure(exit) && failedWith(exit.cause, wasNeverSent)
    return isUnsent ? Effect.void : Effect.sync(() => extrasOf(request).onSent?.())
  })

const hopThrough = (chain: Chain, lastSteps: Interceptor, send: Next): Next => {
  const interceptors = (last: Next): Next => through(chain.eachHop, (request) => lastSteps(request, last))
  const withCookies: Next = (request) => exchangeCookies(request, interceptors, send)
  return (request) => authenticate(request, withCookies)
}

const run = (
  chain: Chain,
  given: Request,
  context: Context.Context<never>,
  exchange: Next
): Effect.Effect<Response, HttpError> => {
  const fresh = withoutHeadListeners(given)
  const first = chain.applyDefaults === undefined ? fresh : chain.applyDefaults(fresh)
  const { deadline } = first.settings

  const sendChecked: Next = (request) => {
    // A transport of the caller's own may check nothing. Ours find the work done.
    const prepared = prepare(request)
    if (prepared instanceof RequestError) return Effect.fail(prepared)
    return extrasOf(request).onSent ? reportingSend(request, exchange) : exchange(request)
  }
  const decoded: Next = (request) => decodeBody(request, sendChecked)
  const transport = getService(context, Transport)
  let sendCount = 0
  const traced: Next = (request) => traceHop(request, decoded, sendCount++, transport)
  const hops: Next = (request) => {
    const memory = chain.redirects.get(transport, request)
    if (memory === undefined) return followRedirects(request, hopThrough(chain, runFinalSteps, traced))
    return memory.call(request, (recall) => {
      const lastSteps: Interceptor = (sent, send) => recall(sent, (passed) => runFinalSteps(passed, send))
      return followRedirects(request, hopThrough(chain, lastSteps, traced))
    })
  }
  // An interceptor may set a deadline of its own.
  const inner: Next = (request) =>
    request.settings.deadline === deadline ? hops(request) : withinDeadline(request, hops)
  const own: Next = (request) => through(extrasOf(request).interceptors, inner)(request)
  const all = through(ambientInterceptors(context), through(chain.eachCall, own))
  return deadline === undefined ? all(first) : withinDeadline(first, all)
}

const failUnpacked = (error: HttpError): Effect.Effect<never, unknown> => Effect.fail(unpackError(error))

// An interceptor may answer with a stream even when the caller wants the whole body.
const AS_BUFFERED = { onFailure: failUnpacked, onSuccess: bufferResponse }

/** Fails with an HttpError, or with an error of one of the chain's interceptors. */
export const sendThrough = (chain: Chain, request: Request): Effect.Effect<Response, unknown, Transport> =>
  withContext((context) => {
    const transport = getService(context, Transport)
    return Effect.matchEffect(
      run(chain, request, context, (hop) => transport.exchange(hop)),
      AS_BUFFERED
    )
  })

/** `openThrough`, on a given Transport and for a given lifetime. */
export const openWithin = (
  chain: Chain,
  request: Request,
  transport: Transport,
  lifetime: Scope.Scope | LazyScope
): Effect.Effect<Response, unknown, Transport> =>
  withContext((context) => {
    const bodies = new OpenBodies(transport, lifetime)
    const call = catchError(run(chain, request, context, bodies.exchange), failUnpacked)
    return Effect.flatMap(
      Effect.onError(call, () => bodies.closeUnread()),
      (response) => bodies.handOver(response)
    )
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
