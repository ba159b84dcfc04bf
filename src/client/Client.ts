import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type { Pipeable } from "effect/Pipeable"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { fromOpened, fromScoped } from "../effect/stream.js"
import { type HttpError, RequestError, type StatusError } from "../model/errors/errors.js"
import { refusing } from "../model/errors/failures.js"
import type { Interceptor } from "../model/Interceptor.js"
import { Printable } from "../model/printable.js"
import type { Request } from "../model/request/Request.js"
import { isRequest, startsWithRequest } from "../model/request/requestValue.js"
import { filterStatusOk as onlyOk, type OpenResponse, type Response } from "../model/response/Response.js"
import type { Transport } from "../model/Transport.js"
import { Fault } from "../protocol/fault.js"
import { type Attachment, attachmentOf } from "./attachment.js"
import { type Chain, type HasChain, makeChain, openLazily, openThrough, sendThrough } from "./chain.js"
import { type Defaults, defaultsApplier } from "./defaults.js"
import { exactChunks } from "./exactChunks.js"
import { LazyScope } from "./lazyScope.js"
import { type LineOptions, linesOf } from "./lineStream.js"
import { notARequest } from "./notARequest.js"
import { chunksOf, toOpenResponse } from "./openResponse.js"

export type { Defaults, LineOptions }

/**
 * Immutable defaults and interceptors. `E` and `R` are what its interceptors add to every call. `T` is the Transport that
 * its calls require, or `never` once it is attached.
 */
export interface Client<E = never, R = never, T = Transport> extends Pipeable {
  /** Sends a request and reads the whole response, whatever its status. */
  readonly send: (request: Request) => Effect.Effect<Response, HttpError | E, T | R>
  /** Sends a request and gives the response as soon as its head has come. Closing the scope frees the connection. */
  readonly open: (request: Request) => Effect.Effect<OpenResponse, HttpError | E, T | Scope.Scope | R>
  /** The body in chunks. A status other than 2xx is a StatusError. */
  readonly stream: (request: Request) => Stream.Stream<Uint8Array, HttpError | StatusError | E, T | R>
  /** The body in chunks of exactly `size` bytes, but for the last. A status other than 2xx is a StatusError. */
  readonly chunks: {
    (request: Request, size: number): Stream.Stream<Uint8Array, HttpError | StatusError | E, T | R>
    (size: number): (request: Request) => Stream.Stream<Uint8Array, HttpError | StatusError | E, T | R>
  }
  /** The body as lines of text. A status other than 2xx is a StatusError. */
  readonly lines: {
    (request: Request, options?: LineOptions): Stream.Stream<string, HttpError | StatusError | E, T | R>
    (options: LineOptions): (request: Request) => Stream.Stream<string, HttpError | StatusError | E, T | R>
  }
}

/** What a client does around its whole chain, so that no interceptor sees it, whenever that was added. */
interface Around {
  readonly filtersStatus?: boolean | undefined
  readonly attachment?: Attachment | undefined
}

class ClientValue<E, R> extends Printable implements Client<E, R>, HasChain {
  constructor(
    readonly chain: Chain,
    readonly around: Around = {}
  ) {
    super()
  }

  readonly send: Client<E, R>["send"] = (request) => this.call(sendThrough, request)

  readonly open: Client<E, R>["open"] = (request) => Effect.map(this.call(openThrough, request), toOpenResponse)

  readonly stream: Client<E, R>["stream"] = (request) => this.read(request, chunksOf)

  readonly chunks: Client<E, R>["chunks"] = dual(
    (args) => args.length > 1 || startsWithRequest(args),
    (request: Request, size: number) => {
      if (!isRequest(request) || (Number.isInteger(size) && size > 0))
        return this.read(request, (response) => exactChunks(chunksOf(response), size))
      const description = "the size of chunks must be a whole number from 1 up"
      return Stream.fail(new RequestError({ request, reason: "InvalidRequest", description }))
    }
  )

  readonly lines: Client<E, R>["lines"] = dual(
    (args) => args.length > 1 || startsWithRequest(args),
    (request: Request, options?: LineOptions) =>
      this.read(request, (response) => linesOf(response, chunksOf(response), options ?? {}))
  )

  toJSON(): unknown {
    return { _id: "Client" }
  }

  /** For a feature that judges statuses itself, as a download does a 416. */
  unfiltered(): Client<E, R> {
    return this.around.filtersStatus ? new ClientValue(this.chain, { ...this.around, filtersStatus: false }) : this
  }

  private read<A>(
    request: Request,
    itemsOf: (response: Response) => Stream.Stream<A, HttpError>
  ): Stream.Stream<A, HttpError | StatusError | E, Transport | R> {
    const items = <R2>(sent: Effect.Effect<Response, HttpError | E, R2>) =>
      Effect.map(Effect.flatMap(sent, onlyOk), itemsOf)
    // A client's interceptor may require a Scope, and is given the stream's.
    if (this.chain.eachCall.length + this.chain.eachHop.length > 0)
      return fromScoped(items(this.call(openThrough, request)))
    return Stream.suspend(() => {
      const lifetime = new LazyScope()
      const sent = this.call((chain) => openLazily(chain, request, lifetime), request)
      return fromOpened(
        items(sent),
        Effect.suspend(() => lifetime.close() ?? Effect.void)
      )
    })
  }

  private call<R2>(
    through: (chain: Chain, request: Request) => Effect.Effect<Response, unknown, R2>,
    request: Request
  ): Effect.Effect<Response, HttpError | E, R2> {
    if (!isRequest(request)) return Effect.fail(notARequest(request))
    const { filtersStatus, attachment } = this.around
    const sent = through(this.chain, request)
    const judged = filtersStatus ? Effect.flatMap(sent, onlyOk) : sent
    return (attachment?.(judged) ?? judged) as Effect.Effect<Response, HttpError | E, R2>
  }
}

const refusingChain = (fault: Fault): Chain => makeChain(undefined, [refusing(fault)], [])

/**
 * A client with a base URL, default headers and default settings. It holds no connections, so it is cheap to make.
 *
 * @example
 * ```ts
 * import { Client, Request } from "effect-requests"
 *
 * const client = Client.make({ baseUrl: "https://api.example.org/v1", deadline: "20 seconds" })
 *
 * export const users = client.send(Request.get("/users"))
 * ```
 */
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

/**
 * Sends a request and reads the whole response, whatever its status.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Client, Request } from "effect-requests"
 *
 * export const exists = (url: string) => Effect.map(Client.send(Request.head(url)), ({ status }) => status === 200)
 * ```
 */
export const send: Client["send"] = plain.send
/**
 * Sends a request and gives the response as soon as its head has come. Closing the scope frees the connection.
 *
 * @example
 * ```ts
 * import { Console, Effect, Stream } from "effect"
 * import { Client, Request } from "effect-requests"
 *
 * export const sizes = Effect.gen(function* () {
 *   const response = yield* Client.open(Request.get("https://example.org/large"))
 *   yield* Console.log(response.status)
 *   yield* Stream.runForEach(response.body, (chunk) => Console.log(chunk.length))
 * }).pipe(Effect.scoped)
 * ```
 */
export const open: Client["open"] = plain.open
/** The body in chunks. A status other than 2xx is a StatusError. */
export const stream: Client["stream"] = plain.stream
/** The body in chunks of exactly `size` bytes, but for the last. A status other than 2xx is a StatusError. */
export const chunks: Client["chunks"] = plain.chunks
/** The body as lines of text. A status other than 2xx is a StatusError. */
export const lines: Client["lines"] = plain.lines

/** Gives a new client whose type has the interceptor's errors and requirements too. */
export interface AddInterceptor {
  <E2 = never, R2 = never>(
    interceptor: Interceptor<E2, R2>
  ): <E, R, T = Transport>(self: Client<E, R, T>) => Client<E | Exclude<E2, HttpError>, R | R2, T>
  <E, R, E2 = never, R2 = never, T = Transport>(
    self: Client<E, R, T>,
    interceptor: Interceptor<E2, R2>
  ): Client<E | Exclude<E2, HttpError>, R | R2, T>
}

const partsOf = (self: unknown, refusal: string): { readonly chain: Chain; readonly around: Around } => {
  const { chain, around = {} } = (self ?? {}) as Partial<ClientValue<unknown, unknown>>
  const fault = (): Fault => new Fault("InvalidRequest", `${refusal} a client that Client.make gave`)
  return { chain: chain ?? refusingChain(fault()), around }
}

const adder = (place: "eachCall" | "eachHop"): AddInterceptor =>
  dual(2, (self: unknown, interceptor: Interceptor<unknown, unknown>) => {
    const { chain, around } = partsOf(self, "interceptors can be added only to")
    const added: Chain = { ...chain, [place]: [...chain[place], interceptor] }
    return new ClientValue(makeChain(added.applyDefaults, added.eachCall, added.eachHop), around)
  })

/**
 * Adds an interceptor that runs once a call, around the redirects, and inside those that were added before it.
 *
 * @example
 * ```ts
 * import { Client, Request } from "effect-requests"
 *
 * export const client = Client.make().pipe(
 *   Client.use((request, next) => next(Request.setHeader(request, "X-Request-Id", crypto.randomUUID())))
 * )
 * ```
 */
export const use: AddInterceptor = adder("eachCall")

/** Adds an interceptor that runs for every hop, after auth and cookies, and inside those that were added before it. */
export const useEachHop: AddInterceptor = adder("eachHop")

/**
 * A client whose every call fails with a StatusError if the status is not 2xx. Its interceptors, such as Retry, still
 * see the response, whether they were added before or after.
 *
 * @example
 * ```ts
 * import { Client, Retry } from "effect-requests"
 *
 * export const api = Client.make({ baseUrl: "https://api.example.org" }).pipe(
 *   Client.use(Retry.transient()),
 *   Client.filterStatusOk
 * )
 * ```
 */
export const filterStatusOk = <E, R, T = Transport>(self: Client<E, R, T>): Client<E | StatusError, R, T> => {
  const { chain, around } = partsOf(self, "Client.filterStatusOk needs")
  return new ClientValue(chain, { ...around, filtersStatus: true }) as Client<E | StatusError, R, T>
}

/**
 * Takes the Transport, and the services that the client's interceptors need, and gives a client whose calls require
 * none. Use it while a service is built, so that its methods do not ask their callers for a Transport.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Client, Request } from "effect-requests"
 *
 * export const makeUsers = Effect.gen(function* () {
 *   const client = yield* Client.attach(Client.make({ baseUrl: "https://api.example.org" }))
 *   return { list: client.send(Request.get("/users")) }
 * })
 * ```
 */
export const attach = <E, R, T = Transport>(
  self: Client<E, R, T>
): Effect.Effect<Client<E, never, never>, never, T | R> =>
  Effect.map(Effect.context<never>(), (context) => {
    const { chain, around } = partsOf(self, "Client.attach needs")
    const attachment = attachmentOf(context, around.attachment)
    return new ClientValue(chain, { ...around, attachment }) as unknown as Client<E, never, never>
  })
