import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Layer from "effect/Layer"
import { ambientContext } from "./ambientInterceptors.js"
import type { HttpError } from "./errors/errors.js"
import type { Request } from "./request/Request.js"
import type { Response } from "./response/Response.js"

/** The rest of the chain. It may be called many times, or never. */
export type Next = (request: Request) => Effect.Effect<Response, HttpError>

/** Middleware around a request. `E` and `R` are what it adds to the type of a client that uses it. */
export type Interceptor<E = never, R = never> = (
  request: Request,
  next: Next
) => Effect.Effect<Response, HttpError | E, R>

/** Attaches an interceptor to every request that an effect makes, however deep inside it. */
export const provide: {
  (interceptor: Interceptor): <A, E, R>(self: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  <A, E, R>(self: Effect.Effect<A, E, R>, interceptor: Interceptor): Effect.Effect<A, E, R>
} = dual(2, <A, E, R>(self: Effect.Effect<A, E, R>, interceptor: Interceptor): Effect.Effect<A, E, R> =>
  Effect.provide(self, ambientContext(interceptor))
)

/** Attaches an interceptor to every request of a program that is given this layer. Several such layers add up. */
export const layer = (interceptor: Interceptor): Layer.Layer<never> => Layer.succeedContext(ambientContext(interceptor))
