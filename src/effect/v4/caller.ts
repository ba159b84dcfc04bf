import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type { Fiber } from "effect/Fiber"

export interface Child<A, E> {
  readonly fiber: Fiber<A, E>
  readonly join: (exit: Exit.Exit<A, E>) => Effect.Effect<A, E>
}

/** A local is a service here, and a fiber's changes to those never outlive it. */
const join = <A, E>(exit: Exit.Exit<A, E>): Effect.Effect<A, E> => exit

export class Caller {
  constructor(private readonly fiber: Fiber<unknown, unknown>) {}

  get clock(): Clock.Clock {
    return this.fiber.getRef(Clock.Clock)
  }

  get<A>(local: Context.Reference<A>): A {
    return this.fiber.getRef(local)
  }

  fork<A, E, L>(effect: Effect.Effect<A, E, unknown>, local: Context.Reference<L>, value: L): Child<A, E> {
    const context = Context.add(this.fiber.context, local, value) as Context.Context<unknown>
    return { fiber: Effect.runForkWith(context)(effect), join }
  }
}

export const withCaller = <A, E, R>(use: (caller: Caller) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.withFiber((fiber) => use(new Caller(fiber)))

const realClock = Clock.Clock.defaultValue()

export const isRealClock = (clock: Clock.Clock): boolean => clock.sleep === realClock.sleep
