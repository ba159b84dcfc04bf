import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type { Pipeable } from "effect/Pipeable"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import { fromScoped } from "../effect/stream.js"
import type { HttpError, StatusError } from "../model/errors/errors.js"
import { refusing } from "../model/errors/failures.js"
import type { Interceptor } from "../model/Interceptor.js"
import { Printable } from "../model/printable.js"
import type { Request } from "../model/request/Request.js"
import { isRequest, startsWithRequest } from "../model/request/requestValue.js"
import { filterStatusOk, type OpenResponse, type Response } from "../model/response/Response.js"
import type { Transport } from "../model/Transport.js"
import { Fault } from "../protocol/fault.js"
import { type Chain, type HasChain, makeChain, openThrough, sendThrough } from "./chain.js"
import { type Defaults, defaultsApplier } from "./defaults.js"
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

  readonly lines: Client<E, R>["lines"] = dual(
    (args) => args.length > 1 || startsWithRequest(args),
    (request: Request, options?: LineOptions) =>
      this.read(request, (response) => linesOf(response, chunksOf(response), options ?? {}))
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
    through: (chain: Chain, request: Request) => Effect.Effect<Response, unknown, R2>,
    request: Request
  ): Effect.Effect<Response, HttpError | E, R2> {
    if (!isRequest(request)) return Effect.fail(notARequest(request))
    return through(this.chain, request) as Effect.Effect<Response, HttpError | E, R2>
  }
}

const refusingChain = (fault: Fault): Chain => makeChain(undefined, [refusing(fault)], [])

/** A client with a base URL, default headers and default settings. It holds no connections, so it is cheap to make. */
export const make = (defaults?: Defaults): Client => {
  try {
    return new ClientValue<never, never>(
      makeChain(defaults === undefined ? undefined : defaultsApplier(defaults), [], [])
    )
  } catch (fault) {
    if (!(fault instanceof Fault)) throw fault
    return new ClientValue<never, never>(refusingChain(fault))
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

const NO_CLIENT = "interceptors can be added only to a client that Client.make gave"

const adder = (place: "eachCall" | "eachHop"): AddInterceptor =>
  dual(2, (self: Partial<HasChain> | undefined, interceptor: Interceptor<unknown, unknown>) => {
    const chain = self?.chain ?? refusingChain(new Fault("InvalidRequest", NO_CLIENT))
    const added: Chain = { ...chain, [place]: [...chain[place], interceptor] }
    return new ClientValue(makeChain(added.applyDefaults, added.eachCall, added.eachHop))
  })

/** Adds an interceptor that runs once a call, around the redirects, and inside those that were added before it. */
export const use: AddInterceptor = adder("eachCall")

/** Adds an interceptor that runs for every hop, after auth and cookies, and inside those that were added before it. */
export const useEachHop: AddInterceptor = adder("eachHop")
