import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { forkScope, provideScope } from "../../effect/runtime.js"
import { Fault } from "../../protocol/fault.js"
import { isHttp } from "../../protocol/url/url.js"
import { refusing, toRequestError } from "../errors/failures.js"
import { type HttpError, RequestError } from "../errors/httpErrors.js"
import { prepare, type Prepared } from "../request/prepare.js"
import type { Request } from "../request/requestValue.js"
import type { Response } from "../response/responseValue.js"
import { invalid, onlyOptions } from "../settings/checks.js"
import { refuseUnmetNeeds } from "../settings/needs.js"
import type { Settings } from "../settings/settings.js"
import { SETTING_NAMES } from "../settings/table.js"
import { Incoming, type Reply, toHttpError, wrongAnswer } from "./incoming.js"
import { outgoingRequest } from "./outgoing.js"
import { Watchdog } from "./watchdog.js"

/** Sends one request. Its scope closes when the body has been read or is no longer wanted. */
export type Send = (request: Request) => Effect.Effect<Reply | Response, unknown, Scope.Scope>

export interface TransportOptions {
  /** What errors call it. */
  readonly name?: string | undefined
  /** The connection settings, such as `proxy`, that the function reads from `request.settings`. The rest are refused. */
  readonly supports?: ReadonlyArray<keyof Settings> | undefined
}

export type Exchange = (request: Request, scope?: Scope.Scope) => Effect.Effect<Response, HttpError>

const checkArguments = (send: Send, options: TransportOptions): void => {
  if (typeof send !== "function")
    throw invalid("the argument of Transport.make", "a function from a request to an Effect")
  onlyOptions("Transport.make", options, ["name", "supports"])
  const { supports = [] } = options
  if (!Array.isArray(supports) || !supports.every((name: keyof Settings) => SETTING_NAMES.includes(name))) {
    throw invalid("supports", `a list of the names of settings, such as ["proxy"]`)
  }
}

const admit = (request: Request, { name = "this transport", supports }: TransportOptions): Prepared => {
  const prepared = prepare(request)
  if (prepared instanceof RequestError) throw prepared
  if (!isHttp(prepared.target)) throw new Fault("InvalidUrl", `${name} speaks only HTTP; use NodeTransport for FTP`)
  refuseUnmetNeeds(name, request.settings, ["connection"], supports)
  return prepared
}

const receiveHead = (send: Send, prepared: Prepared, scope: Scope.Scope): Effect.Effect<Incoming, HttpError> =>
  Effect.suspend(() => {
    const startedAt = performance.now()
    const watchdog = new Watchdog(prepared)
    const typed = (error: unknown): HttpError => watchdog.failure ?? toHttpError(prepared.request, error)
    const sent = Effect.flatMap(
      Effect.try({ try: () => ({ answer: send(outgoingRequest(prepared, watchdog)) }), catch: typed }),
      ({ answer }) =>
        Effect.isEffect(answer)
          ? answer
          : Effect.fail(wrongAnswer("must return an Effect; wrap a Promise in Effect.tryPromise"))
    )
    const close = Effect.sync(() => watchdog.close())
    return Effect.flatMap(Scope.addFinalizer(scope, close), () =>
      Effect.flatMap(watchdog.guard("headers", Effect.mapError(provideScope(sent, scope), typed)), (answer) =>
        Effect.try({ try: () => new Incoming(prepared, watchdog, startedAt, answer), catch: typed })
      )
    )
  })

const runBuffered = (send: Send, prepared: Prepared): Effect.Effect<Response, HttpError> =>
  Effect.scopedWith((scope) =>
    Effect.flatMap(receiveHead(send, prepared, scope), (incoming) =>
      incoming.isDiscarded ? incoming.drained : incoming.buffered
    )
  )

const runStreamed = (send: Send, prepared: Prepared, parent: Scope.Scope): Effect.Effect<Response, HttpError> =>
  Effect.flatMap(forkScope(parent, "sequential"), (scope) => {
    const close = Scope.close(scope, Exit.void)
    const response = Effect.flatMap(receiveHead(send, prepared, scope), (incoming) =>
      incoming.isDiscarded ? Effect.ensuring(incoming.drained, close) : incoming.streamed
    )
    return Effect.onError(response, () => close)
  })

export const makeExchange = (send: Send, options: TransportOptions = {}): Exchange => {
  try {
    checkArguments(send, options)
  } catch (fault) {
    return refusing(fault)
  }
  return (request, scope) =>
    Effect.flatMap(
      Effect.try({
        try: () => admit(request, options),
        catch: (fault) => (fault instanceof RequestError ? fault : toRequestError(request, fault))
      }),
      (prepared) => (scope === undefined ? runBuffered(send, prepared) : runStreamed(send, prepared, scope))
    )
}
