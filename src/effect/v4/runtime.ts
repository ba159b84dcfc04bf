import * as Cause from "effect/Cause"
import * as Config from "effect/Config"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Random from "effect/Random"
import type * as Scope from "effect/Scope"

export { catch as catchError, catchCause, provideService as locally, updateContext } from "effect/Effect"
export { hasInterruptsOnly } from "effect/Cause"
export { getUnsafe as getService, Service as makeService, type Service } from "effect/Context"
export { makeUnsafe as makeDeferred } from "effect/Deferred"
export type { Fiber as RunningFiber } from "effect/Fiber"
export { type Latch, makeUnsafe as makeLatch } from "effect/Latch"
export { unwrap as unwrapLayer } from "effect/Layer"
export { fromUndefinedOr as optionOf } from "effect/Option"
export { type Closeable, fork as forkScope, provide as provideScope } from "effect/Scope"
export { makeUnsafe as makeSemaphore, type Semaphore } from "effect/Semaphore"

const resolved = Promise.resolve()

/** Not `queueMicrotask`, which on Node also makes an AsyncResource. */
const later = (task: () => void): void => void resolved.then(task)

/**
 * Effect 4 runs the fiber inside `resume`. A caller's next request would then start while the driver that answered the
 * last one is still in the middle of its own work, so the fiber waits until that code has returned.
 */
export const callback = <A, E = never, R = never>(
  register: (resume: (effect: Effect.Effect<A, E, R>) => void) => void | Effect.Effect<void, never, R>
): Effect.Effect<A, E, R> =>
  Effect.callback((resume) => {
    let isSuspended = false
    const cancel = register((effect) => (isSuspended ? later(() => resume(effect)) : resume(effect)))
    isSuspended = true
    return cancel
  })

export const genWith = <Self, Step extends Effect.Effect<unknown, unknown, unknown>, A>(
  self: Self,
  steps: (this: Self) => Generator<Step, A, never>
): ReturnType<typeof Effect.gen<Self, Step, A>> => Effect.gen({ self }, steps)

/** By default a fiber starts only in a later turn of the event loop. */
const AT_ONCE = { startImmediately: true }

export const forkDetach = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Fiber.Fiber<A, E>, never, R> =>
  Effect.forkDetach(effect, AT_ONCE)

export const forkIn = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  scope: Scope.Scope
): Effect.Effect<Fiber.Fiber<A, E>, never, R> => Effect.forkIn(effect, scope, AT_ONCE)

export const withContext = <A, E, R>(
  use: (context: Context.Context<never>) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => Effect.withFiber((fiber) => use(fiber.context))

export const servicesOf = (context: Context.Context<never>): ReadonlyMap<string, unknown> => context.mapUnsafe

let locals = 0

export const makeLocal = <A>(name: string, initial: A): Context.Reference<A> =>
  Context.Reference(`effect-requests/${name}/${locals++}`, { defaultValue: () => initial })

export const getLocal = <A>(local: Context.Reference<A>): Effect.Effect<A> => local

export const scopedLayer = <I, S, E, R>(
  service: Context.Key<I, S>,
  build: Effect.Effect<NoInfer<S>, E, R>
): Layer.Layer<I, E, Exclude<R, Scope.Scope>> => Layer.effect(service, build)

export type RunFork<R> = <A, E>(effect: Effect.Effect<A, E, R>) => Fiber.Fiber<A, E>

export const captureRunFork = <R = never>(): Effect.Effect<RunFork<R>, never, R> =>
  Effect.map(Effect.context<R>(), (context) => Effect.runForkWith(context))

export const interruptLater = <A, E>(fiber: Fiber.Fiber<A, E>): void => later(() => fiber.interruptUnsafe())

export const errorOf = <E>(cause: Cause.Cause<E>): E | undefined => Option.getOrUndefined(Cause.findErrorOption(cause))

export const configString = (name: string): Effect.Effect<string, unknown> => Config.String(name)

const generatorOf = (seed: number | string): Effect.Effect<Effect.Effect<number>> =>
  Random.withSeed(
    Effect.map(Random.Random, (random) => Effect.sync(() => random.nextDoubleUnsafe())),
    seed
  )

export const seededGenerators = (seed: number | string): Effect.Effect<Effect.Effect<number>> => {
  let count = 0
  return Effect.suspend(() => generatorOf(`${seed}/${count++}`))
}

export const isTypedFailure = <E>(cause: Cause.Cause<E>): boolean => Cause.hasFails(cause) && !Cause.hasDies(cause)
