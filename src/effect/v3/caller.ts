import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type { RuntimeFiber } from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import * as FiberRefs from "effect/FiberRefs"
import * as Runtime from "effect/Runtime"
import * as RuntimeFlags from "effect/RuntimeFlags"

/** A fiber that a Caller has started. */
export interface Child<A, E> {
  readonly fiber: RuntimeFiber<A, E>
  /** Goes on in the caller with the fiber's exit, and with its changes to locals. */
  readonly join: (exit: Exit.Exit<A, E>) => Effect.Effect<A, E>
}

const topValue = (refs: FiberRefs.FiberRefs, ref: FiberRef.FiberRef<unknown>): unknown => refs.locals.get(ref)?.[0][1]

const hasChanged = (before: FiberRefs.FiberRefs, after: FiberRefs.FiberRefs): boolean => {
  for (const [ref, [[, value]]] of after.locals) {
    if (ref !== FiberRef.currentRuntimeFlags && value !== topValue(before, ref as FiberRef.FiberRef<unknown>))
      return true
  }
  return false
}

/** A child is interruptible wherever it starts. Counting it in the runtime's metrics would cost more than starting it. */
const flagsOfChild = (flags: RuntimeFlags.RuntimeFlags): RuntimeFlags.RuntimeFlags =>
  ((flags | RuntimeFlags.Interruption) &
    ~RuntimeFlags.WindDown &
    ~RuntimeFlags.RuntimeMetrics) as RuntimeFlags.RuntimeFlags

/** Reading and forking through this takes no step of the runtime. Use it only inside `withCaller`. */
export class Caller {
  constructor(
    private readonly fiber: RuntimeFiber<unknown, unknown>,
    private readonly flags: RuntimeFlags.RuntimeFlags
  ) {}

  get clock(): Clock.Clock {
    return Context.unsafeGet(this.fiber.currentDefaultServices, Clock.Clock)
  }

  get<A>(local: FiberRef.FiberRef<A>): A {
    return this.fiber.getFiberRef(local)
  }

  /** Starts a fiber at once, with the caller's services and one local changed. It is not interrupted with the caller. */
  fork<A, E, L>(effect: Effect.Effect<A, E, unknown>, local: FiberRef.FiberRef<L>, value: L): Child<A, E> {
    let initial = this.fiber.getFiberRefs()
    const context = this.fiber.currentContext as Context.Context<unknown>
    const runtime = Runtime.make({ context, fiberRefs: initial, runtimeFlags: flagsOfChild(this.flags) })
    const fiber = Runtime.runFork(runtime, effect, {
      updateRefs: (refs, fiberId) => (initial = FiberRefs.updateAs(refs, { fiberId, fiberRef: local, value }))
    })
    const join = (exit: Exit.Exit<A, E>): Effect.Effect<A, E> => {
      const final = fiber.getFiberRefs()
      return hasChanged(initial, final) ? Effect.zipRight(Effect.inheritFiberRefs(final), exit) : exit
    }
    return { fiber, join }
  }
}

export const withCaller = <A, E, R>(use: (caller: Caller) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.withFiberRuntime((fiber, { runtimeFlags }) => use(new Caller(fiber, runtimeFlags)))

const realClock = Clock.make()

/** Whether it sleeps on the runtime's timers, as a TestClock does not. */
export const isRealClock = (clock: Clock.Clock): boolean => clock.sleep === realClock.sleep
