// Plays a plan on a TestClock, and notes all that happened.
import { existsSync } from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { Clock, Context, Effect, type Exit, Fiber, Layer, Scope } from "effect"
import { Cassette, Request, Transport } from "effect-requests"
import { isBackground } from "../../src/model/request/background.js"
import { fiberTracker, forkDetach, poll, TestClock, testClockLayer } from "../support/effect/runtime.js"
import { tempDirectory } from "../support/files.js"
import { type Answer, makeClient, REVALIDATE_TIMEOUT } from "./client.js"
import { Caller, caller, HOME, logIn } from "./credentials.js"
import { type Call, type Plan, type User, USERS } from "./plan.js"
import { Server } from "./server.js"

export interface Result {
  readonly user: User
  readonly call: Call
  /** Unique, and the body of a POST, PUT or PATCH. */
  readonly id: string
  readonly isReplay: boolean
  readonly exit: Exit.Exit<Answer, unknown>
  readonly millis: number
  /** The user's exchanges that were still running, or whose scope was still open, when the call had returned. */
  readonly openExchanges: number
}

export interface Run {
  readonly plan: Plan
  readonly server: Server
  readonly results: Array<Result>
  retries: number
  /** Fibers that were still running when both users had finished, or should long have. */
  leftFibers: number
}

/** Counts what each user has open beneath the client, but for revalidations, which are meant to outlive a call. */
const counting = (inner: Transport, open: Record<User, number>): Transport => ({
  exchange: (request, scope) =>
    Effect.flatMap(caller, ({ user }) => {
      if (isBackground(request)) return inner.exchange(request, scope)
      const close = Effect.sync(() => open[user]--)
      const opened = Effect.sync(() => open[user]++)
      if (scope === undefined)
        return Effect.acquireUseRelease(
          opened,
          () => inner.exchange(request),
          () => close
        )
      const held = Effect.uninterruptible(Effect.andThen(opened, Scope.addFinalizer(scope, close)))
      return Effect.andThen(held, inner.exchange(request, scope))
    })
})

const requestOf = ({ pages }: Plan, { method, page, redirect }: Call, id: string): Request.Request => {
  const request = Request.make(method, [HOME, redirect, pages[page]].filter(Boolean).join("/"))
  return method === "GET" ? request : Request.bodyText(request, id)
}

type Transports = (user: User) => Layer.Layer<Transport, unknown>

const play = (run: Run, transports: Transports, isReplay: boolean) =>
  Effect.gen(function* () {
    const { plan, results } = run
    const client = yield* makeClient(plan)
    const fibers = yield* fiberTracker
    const open = { ann: 0, bob: 0 }

    const prepare = (user: User) =>
      Effect.gen(function* () {
        const { login, calls } = plan.users[user]
        const transport = counting(Context.get(yield* Layer.build(transports(user)), Transport), open)
        const asUser = Effect.provide(Context.add(Context.make(Transport, transport), Caller, { user, login }))
        const withLogin = yield* fibers.track(asUser(logIn(user, login)))
        const make = (call: Call, at: number) =>
          Effect.gen(function* () {
            if (call.pause > 0) yield* Effect.sleep(call.pause)
            const id = `call ${at} of ${user}`
            const start = yield* Clock.currentTimeMillis
            const calling = client.call(withLogin(requestOf(plan, call, id)), call.reading)
            const timed = Effect.zip(
              Effect.exit(call.isUninterruptible ? Effect.uninterruptible(calling) : calling),
              Clock.currentTimeMillis
            )
            const copies = call.isDoubled && call.method === "GET" ? [timed, timed] : [timed]
            for (const [exit, end] of yield* Effect.all(copies, { concurrency: copies.length })) {
              results.push({ user, call, id, isReplay, exit, millis: end - start, openExchanges: open[user] })
            }
          })
        return asUser(Effect.forEach(calls, make))
      })

    const users = Effect.all(yield* Effect.forEach(USERS, prepare), { concurrency: "unbounded" })
    const playing = yield* forkDetach(fibers.track(users))
    // The clock stops with the users, so that a fiber that they leave asleep is still there to be seen.
    yield* Effect.race(Fiber.await(playing), TestClock.adjust("1 day"))
    if ((yield* poll(playing)) !== undefined) yield* Fiber.join(playing)
    yield* TestClock.adjust(plan.pages.includes("revalidating") ? REVALIDATE_TIMEOUT : 0)
    run.leftFibers += yield* fibers.running
    run.retries += client.retries()
  }).pipe(Effect.scoped, Effect.provide(testClockLayer))

/** With cassettes, each user records one, and the plan is then played again from those. */
export const runPlan = (plan: Plan): Effect.Effect<Run, unknown> =>
  Effect.gen(function* () {
    const run: Run = { plan, server: new Server(plan), results: [], retries: 0, leftFibers: 0 }
    const { layer } = run.server.fake
    if (!plan.usesCassettes)
      return yield* Effect.as(
        play(run, () => layer, false),
        run
      )
    const directory = yield* tempDirectory
    const beneath = Layer.merge(layer, NodeFileSystem.layer)
    const cassette = (user: User) => Layer.provide(Cassette.layer(join(directory, `${user}.json`)), beneath)
    yield* play(run, cassette, false)
    // A user who never reached the server has no cassette, and would make their calls a second time.
    if (USERS.every((user) => existsSync(join(directory, `${user}.json`)))) yield* play(run, cassette, true)
    return run
  }).pipe(Effect.scoped)
