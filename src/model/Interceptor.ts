import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Layer from "effect/Layer"
import { ambientContext } from "./ambientInterceptors.js"
import type { Interceptor, Next } from "./callInterceptor.js"
import { RequestError } from "./errors/errors.js"
import { makeRequest } from "./request/requestValue.js"

export type { Interceptor, Next }

const notAnEffect = (): Effect.Effect<unknown, unknown> => {
  const description = "Interceptor.provide takes an Effect first and the interceptor second"
  return Effect.fail(
    new RequestError({ request: makeRequest("GET", "(no URL)"), reason: "InvalidRequest", description })
  )
}

/** Attaches an interceptor to every request that an effect makes, however deep inside it. */
export const provide: {
  (interceptor: Interceptor): <A, E, R>(self: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  <A, E, R>(self: Effect.Effect<A, E, R>, interceptor: Interceptor): Effect.Effect<A, E, R>
} = dual(2, <A, E, R>(self: Effect.Effect<A, E, R>, interceptor: Interceptor): Effect.Effect<A, E, R> =>
  Effect.isEffect(self) ? Effect.provide(self, ambientContext(interceptor)) : (notAnEffect() as Effect.Effect<A, E, R>)
)

/** Attaches an interceptor to every request of a program that is given this layer. Several such layers add up. */
export const layer = (interceptor: Interceptor): Layer.Layer<never> => Layer.succeedContext(ambientContext(interceptor))
