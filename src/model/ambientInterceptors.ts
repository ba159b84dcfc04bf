// Each ambient interceptor is a service under a key of its own, so that layers and `provide` add up, outermost first.
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { makeService, servicesOf } from "../effect/runtime.js"
import { callInterceptor, type Interceptor } from "./callInterceptor.js"

const PREFIX = "effect-requests/Interceptor/"
const byContext = new WeakMap<Context.Context<never>, ReadonlyArray<Interceptor>>()
const NONE: ReadonlyArray<Interceptor> = []

/** How many have been made. Copies of the package share it, as they do the keys. */
const made = ((globalThis as Record<symbol, { count: number } | undefined>)[Symbol.for(PREFIX)] ??= { count: 0 })

export const ambientContext = (interceptor: Interceptor): Context.Context<never> => {
  const tag = makeService<never, Interceptor | undefined>(PREFIX + made.count++)
  // It is switched off around its own code, or a request that it makes itself would come back to it without end.
  const guarded: Interceptor = (request, next) =>
    Effect.provideService(
      callInterceptor(interceptor, request, (passed) => Effect.provideService(next(passed), tag, guarded)),
      tag,
      undefined
    )
  return Context.make(tag, guarded)
}

export const ambientInterceptors = (context: Context.Context<never>): ReadonlyArray<Interceptor> => {
  // Each span makes a new context, and most programs have nothing to find in it.
  if (made.count === 0) return NONE
  let interceptors = byContext.get(context)
  if (interceptors === undefined) {
    interceptors = Array.from(servicesOf(context)).flatMap(([key, service]) =>
      key.startsWith(PREFIX) && service !== undefined ? [service as Interceptor] : []
    )
    byContext.set(context, interceptors)
  }
  return interceptors
}
