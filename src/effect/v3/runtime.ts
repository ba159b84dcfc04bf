import * as Cause from "effect/Cause"
import * as Config from "effect/Config"
import type * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import type * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as FiberRef from "effect/FiberRef"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Random from "effect/Random"
import * as Runtime from "effect/Runtime"
import * as Scope from "effect/Scope"

export { catchAll as catchError, catchAllCause as catchCause, forkDaemon as forkDetach, forkIn } from "effect/Effect"
export { gen as genWith, locally, mapInputContext as updateContext } from "effect/Effect"
export { type Latch, type Semaphore, unsafeMakeLatch as makeLatch } from "effect/Effect"
export { unsafeMakeSemaphore as makeSemaphore } from "effect/Effect"
export { isInterruptedOnly as hasInterruptsOnly } from "effect/Cause"
export { GenericTag as makeService, type Tag as Service, unsafeGet as getService } from "effect/Context"
export type { RuntimeFiber as RunningFiber } from "effect/Fiber"
export { unwrapEffect as unwrapLayer } from "effect/Layer"
export { type CloseableScope as Closeable, extend as provideScope } from "effect/Scope"

type Register<A, E, R> = (resume: (effect: Effect.Effect<A, E, R>) => void) => void | Effect.Effect<void, never, R>

/**
 * One wait, which lets go of all that it holds when it ends. `Effect.async` makes a closure that V8 puts straight in the old
 * heap. Whatever that can reach outlives the young heap, V8 then takes every request's objects for long-lived, and
 * collecting them costs half as much again as the request.
 */
class Wait<A, E, R> {
  private cancel: void | Effect.Effect<void, never, R> = undefined

  constructor(private register: Register<A, E, R> | undefined) {}

  start(resume: (effect: Effect.Effect<A, E, R>) => void): void | Effect.Effect<void, never, R> {
    const { register } = this
    this.register = undefined
    // An interruption that overtakes `resume` must still cancel.
    this.cancel = register?.((effect) => resume(Effect.suspend(() => this.end(effect))))
    return this.cancel && Effect.suspend(() => this.cancel ?? Effect.void)
  }

  private end(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    this.cancel = undefined
    return effect
  }

  static run<A, E, R>(wait: Wait<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.async((resume) => wait.start(resume))
  }
}

/** The fiber goes on after the code that calls `resume` has returned, so that code may finish its own work first. */
export const callback = <A, E = never, R = never>(register: Register<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.suspend(() => Wait.run(new Wait(register)))

export const withContext = <A, E, R>(
  use: (context: Context.Context<never>) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => Effect.withFiberRuntime((fiber) => use(fiber.currentContext))

export const servicesOf = (context: Context.Context<never>): ReadonlyMap<string, unknown> => context.unsafeMap

/** A value that a fiber holds for a while, and hands down to those that it forks. It never comes back from them. */
export const makeLocal = <A>(_name: string, initial: A): FiberRef.FiberRef<A> =>
  FiberRef.unsafeMake(initial, { join: (own) => own })

export const getLocal: <A>(local: FiberRef.FiberRef<A>) => Effect.Effect<A> = FiberRef.get

export const scopedLayer = <I, S, E, R>(
  service: Context.Tag<I, S>,
  build: Effect.Effect<NoInfer<S>, E, R>
): Layer.Layer<I, E, Exclude<R, Scope.Scope>> => Layer.scoped(service, build)

export const forkScope = (parent: Scope.Scope, order: "sequential" | "parallel"): Effect.Effect<Scope.CloseableScope> =>
  Scope.fork(parent, order === "parallel" ? ExecutionStrategy.parallel : ExecutionStrategy.sequential)

export type RunFork<R> = <A, E>(effect: Effect.Effect<A, E, R>) => Fiber.RuntimeFiber<A, E>

/** A way to start fibers from plain code, with the services of the fiber that asks. */
export const captureRunFork = <R = never>(): Effect.Effect<RunFork<R>, never, R> =>
  Effect.map(Effect.runtime<R>(), (runtime) => Runtime.runFork(runtime))

/** Does not wait for the fiber, which stops after the calling code has returned. */
export const interruptLater = <A, E>(fiber: Fiber.RuntimeFiber<A, E>): void => fiber.unsafeInterruptAsFork(fiber.id())

export const makeDeferred = <A, E = never>(): Deferred.Deferred<A, E> => Deferred.unsafeMake(FiberId.none)

export const errorOf = <E>(cause: Cause.Cause<E>): E | undefined => Option.getOrUndefined(Cause.failureOption(cause))

export const optionOf: <A>(value: A | undefined) => Option.Option<A> = Option.fromNullable

export const configString = (name: string): Effect.Effect<string, unknown> => Config.string(name)

/** Each run gives the next generator of a seeded series. A generator gives numbers from 0 up to 1. */
export const seededGenerators = (seed: number | string): Effect.Effect<Effect.Effect<number>> =>
  Effect.map(Random.make(seed).nextInt, (next) => Random.make(next).next)

/** Whether it has a typed error and no defect. */
export const isTypedFailure = <E>(cause: Cause.Cause<E>): boolean => Cause.isFailure(cause) && !Cause.isDie(cause)
