import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type { Pipeable } from "effect/Pipeable"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { HttpError, StatusError } from "../model/errors/errors.js"
import { refusing } from "../model/errors/failures.js"
import type { Interceptor } from "../model/Interceptor.js"
import { Printable } from "../model/printable.js"
import type { Request } from "../model/request/Request.js"
import { isRequest, startsWithRequest } from "../model/request/requestValue.js"
import { filterStatusOk, type OpenResponse, type Response } from "../model/response/Response.js"
import { fromScoped } from "../model/streams.js"
import type { Transport } from "../model/Transport.js"
import { Fault } from "../protocol/fault.js"
import { type Chain, type HasChain, openThrough, sendThrough } from "./chain.js"
import { type Defaults, defaultsApplier } from "./defaults.js"
import { carryingErrors, unpackErrors } from "../model/errors/foreignErrors.js"
import { type LineOptions, linesOf } from "./lineStream.js"
import { notARequest } from "./notARequest.js"
import { chunksOf, toOpenResponse } from "./openResponse.js"

export type { Defaults, LineOptions }

/** Immutable defaults and interceptors. `E` and `R` are what its interceptors add to every call. */
export interface Client<E = never, R = never> extends Pipeable {
  /** Sends a request and reads the whole response, whatever its status. */
  readonly send: (request: Request) => Effect.Effect<Response, HttpError | E, Transport | R>
  /** Sends a request and gives the response as soon as its head has come. Closing the scope frees the connection. */
  readonly open: (request: Request) => Effect.Effect<OpenResponse, HttpError | E, Transport | Scope.Scope | R>
  /** The body in chunks. A status other than 2xx is a StatusError. */
  readonly stream: (request: Request) => Stream.Stream<Uint8Array, HttpError | StatusError | E, Transport | R>
  /** The body as lines of text. A status other than 2xx is a StatusError. */
  readonly lines: {
    (request: Request, options?: LineOptions): Stream.Stream<string, HttpError | StatusError | E, Transport | R>
    (options: LineOptions): (request: Request) => Stream.Stream<string, HttpError | StatusError | E, Transport | R>
  }
}

class ClientValue<E, R> extends Printable implements Client<E, R>, HasChain {
  constructor(readonly chain: Chain) {
    super()
  }

  readonly send: Client<E, R>["send"] = (request) => this.call(sendThrough, request)

  readonly open: Client<E, R>["open"] = (request) => Effect.map(this.call(openThrough, request), toOpenResponse)

  readonly stream: Client<E, R>["stream"] = (request) => this.read(request, chunksOf)

  readonly lines: Client<E, R>["lines"] = dual(startsWithRequest, (request: Request, options?: LineOptions) =>
    this.read(request, (response) => linesOf(response, chunksOf(response), options))
  )

  toJSON(): unknown {
    return { _id: "Client" }
  }

  private read<A>(
    request: Request,
    itemsOf: (response: Response) => Stream.Stream<A, HttpError>
  ): Stream.Stream<A, HttpError | StatusError | E, Transport | R> {
    return fromScoped(Effect.map(Effect.flatMap(this.call(openThrough, request), filterStatusOk), itemsOf))
  }

  private call<R2>(
    through: (chain: Chain, request: Request) => Effect.Effect<Response, HttpError, R2>,
    request: Request
  ): Effect.Effect<Response, HttpError | E, R2> {
    if (!isRequest(request)) return Effect.fail(notARequest(request))
    const call = through(this.chain, request)
    return this.chain.eachCall.length + this.chain.eachHop.length === 0 ? call : unpackErrors<Response, E, R2>(call)
  }
}

/** A client with a base URL, default headers and default settings. It holds no connections, so it is cheap to make. */
export const make = (defaults?: Defaults): Client => {
  try {
    return new ClientValue<never, never>({
      applyDefaults: defaults && defaultsApplier(defaults),
      eachCall: [],
      eachHop: []
    })
  } catch (fault) {
    if (!(fault instanceof Fault)) throw fault
    return new ClientValue<never, never>({ applyDefaults: undefined, eachCall: [refusing(fault)], eachHop: [] })
  }
}

const plain = make()

/** Sends a request and reads the whole response, whatever its status. */
export const send: Client["send"] = plain.send
/** Sends a request and gives the response as soon as its head has come. Closing the scope frees the connection. */
export const open: Client["open"] = plain.open
/** The body in chunks. A status other than 2xx is a StatusError. */
export const stream: Client["stream"] = plain.stream
/** The body as lines of text. A status other than 2xx is a StatusError. */
export const lines: Client["lines"] = plain.lines

/** Gives a new client whose type has the interceptor's errors and requirements too. */
export interface AddInterceptor {
  <E2 = never, R2 = never>(
    interceptor: Interceptor<E2, R2>
  ): <E, R>(self: Client<E, R>) => Client<E | Exclude<E2, HttpError>, R | R2>
  <E, R, E2 = never, R2 = never>(
    self: Client<E, R>,
    interceptor: Interceptor<E2, R2>
  ): Client<E | Exclude<E2, HttpError>, R | R2>
}

const NO_INTERCEPTOR = "an interceptor must be a function; if it is an Effect, run that and pass its result"

const adder = (place: "eachCall" | "eachHop"): AddInterceptor =>
  dual(2, ({ chain }: ClientValue<unknown, unknown>, interceptor: Interceptor<unknown, unknown>) => {
    const added =
      typeof interceptor === "function"
        ? carryingErrors(interceptor)
        : refusing(new Fault("InvalidRequest", NO_INTERCEPTOR))
    return new ClientValue({ ...chain, [place]: [...chain[place], added] })
  })

/** Adds an interceptor that runs once a call, around the redirects, and inside those that were added before it. */
export const use: AddInterceptor = adder("eachCall")

/** Adds an interceptor that runs for every hop, after auth and cookies, and inside those that were added before it. */
export const useEachHop: AddInterceptor = adder("eachHop")
