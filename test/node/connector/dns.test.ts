import dns from "node:dns/promises"
import { syncBuiltinESMExports } from "node:module"
import { describe, expect, vi } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { fork } from "../../support/effect/runtime.js"
import { socksProxy } from "../../support/servers/proxies.js"
import { test } from "../../support/transportTest.js"
import { failure, plainOrigin, visit } from "./support.js"

/** A resolver whose calls end when the test says so. */
const heldLookup = () => {
  const calls: Array<{ host: string; answer: () => void; fail: () => void }> = []
  const lookup = (host: string) =>
    new Promise<Array<string>>((resolve, reject) => {
      calls.push({ host, answer: () => resolve(["127.0.0.1"]), fail: () => reject(new Error("no such name")) })
    })
  return { calls, lookup }
}

/** Starts a call, and lets it get as far as its lookup. */
const start = <A, E, R>(call: Effect.Effect<A, E, R>) => Effect.tap(fork(call), Effect.sleep(5))

describe("connections that need a name at the same time", () => {
  test("make one call to the system's resolver", () =>
    Effect.gen(function* () {
      const { port, sockets } = yield* plainOrigin
      const spy = vi.spyOn(dns, "lookup").mockImplementation(async () => {
        await new Promise((resolve) => setTimeout(resolve, 20))
        return [{ address: "127.0.0.1", family: 4 }] as never
      })
      yield* Effect.addFinalizer(() => Effect.sync(() => (spy.mockRestore(), syncBuiltinESMExports())))
      syncBuiltinESMExports()
      yield* Effect.replicateEffect(visit(`http://localhost:${port}`), 20, { concurrency: "unbounded" })
      expect([spy.mock.calls.length, sockets.length]).toEqual([1, 20])
    }))

  test("share a lookup across ports and routes, but not across names or resolvers", () =>
    Effect.gen(function* () {
      const [one, two, proxy] = [yield* plainOrigin, yield* plainOrigin, yield* socksProxy()]
      const [{ calls, lookup }, other] = [heldLookup(), heldLookup()]
      const visits = [
        visit(`http://a.test:${one.port}`, { lookup }),
        visit(`http://a.test:${two.port}`, { lookup }),
        visit(`http://a.test:${one.port}`, { lookup, proxy: `socks5://127.0.0.1:${proxy.port}` }),
        visit(`http://b.test:${one.port}`, { lookup }),
        visit(`http://a.test:${one.port}`, { lookup: other.lookup })
      ]
      const fibers = yield* Effect.forEach(visits, start)
      expect([calls, other.calls].map((each) => each.map(({ host }) => host))).toEqual([
        ["a.test", "b.test"],
        ["a.test"]
      ])
      for (const { answer } of [...calls, ...other.calls]) answer()
      expect(yield* Fiber.joinAll(fibers)).toHaveLength(5)
    }))

  test("are not failed by one that times out or is interrupted", () =>
    Effect.gen(function* () {
      const url = `http://a.test:${(yield* plainOrigin).port}`
      const { calls, lookup } = heldLookup()
      const [first, patient] = [yield* start(visit(url, { lookup })), yield* start(visit(url, { lookup }))]
      yield* Fiber.interrupt(first)
      expect(yield* failure(url, { lookup, timeout: { connect: 10 } })).toMatchObject({ phase: "connect" })
      const late = yield* start(visit(url, { lookup }))
      expect(calls).toHaveLength(1)
      calls[0]?.answer()
      expect(yield* Fiber.joinAll([patient, late])).toMatchObject([{ path: "/" }, { path: "/" }])
    }))

  test("share its failure, and keep neither that nor an answer for later", () =>
    Effect.gen(function* () {
      const url = `http://a.test:${(yield* plainOrigin).port}`
      const { calls, lookup } = heldLookup()
      const failing = yield* Effect.replicateEffect(start(failure(url, { lookup })), 2)
      calls[0]?.fail()
      expect(yield* Fiber.joinAll(failing)).toMatchObject([{ reason: "Dns" }, { reason: "Dns" }])
      for (const count of [2, 3]) {
        const next = yield* start(visit(url, { lookup, keepAlive: false }))
        expect(calls).toHaveLength(count)
        calls.at(-1)?.answer()
        yield* Fiber.join(next)
      }
    }))

  test("ask again when a stuck lookup is kept going only by new arrivals", () =>
    Effect.gen(function* () {
      const url = `http://a.test:${(yield* plainOrigin).port}`
      const { calls, lookup } = heldLookup()
      const call = start(visit(url, { lookup }))
      const [first, second] = [yield* call, yield* call]
      yield* Fiber.interrupt(first)
      const third = yield* call
      yield* Fiber.interrupt(second)
      const fourth = yield* call
      expect(calls).toHaveLength(2)
      calls[0]?.answer()
      yield* Fiber.join(third)
      const fifth = yield* start(visit(`${url}/`, { lookup, bind: "127.0.0.1" }))
      expect(calls).toHaveLength(2)
      calls[1]?.answer()
      expect(yield* Fiber.joinAll([fourth, fifth])).toHaveLength(2)
    }))

  test("each call a resolver that answers at once, which may be spreading them over addresses", () =>
    Effect.gen(function* () {
      const { port } = yield* plainOrigin
      const lookup = vi.fn(() => ["127.0.0.1"])
      yield* Effect.replicateEffect(visit(`http://a.test:${port}`, { lookup }), 3, { concurrency: "unbounded" })
      expect(lookup).toHaveBeenCalledTimes(3)
    }))
})
