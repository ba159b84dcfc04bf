import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Layer from "effect/Layer"
import { ambientContext } from "./ambientInterceptors.js"
import type { Interceptor, Next } from "./callInterceptor.js"

export type { Interceptor, Next }

/** Attaches an interceptor to every request that an effect makes, however deep inside it. */
export const provide: {
  (interceptor: Interceptor): <A, E, R>(self: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  <A, E, R>(self: Effect.Effect<A, E, R>, interceptor: Interceptor): Effect.Effect<A, E, R>
} = dual(2, <A, E, R>(self: Effect.Effect<A, E, R>, interceptor: Interceptor): Effect.Effect<A, E, R> =>
  Effect.provide(self, ambientContext(interceptor))
)

/** Attaches an interceptor to every request of a program that is given this layer. Several such layers add up. */
export const layer = (interceptor: Interceptor): Layer.Layer<never> => Layer.succeedContext(ambientContext(interceptor))
