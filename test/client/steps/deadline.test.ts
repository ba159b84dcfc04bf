// A deadline is held by a fiber, or on the real Clock and NodeTransport by each wait itself. Both must behave alike.
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { NodeFileSystem } from "@effect/platform-node"
import { afterEach, beforeEach, describe, expect, vi } from "@effect/vitest"
import { Effect, Exit, Fiber, Schedule, type Scope, type Tracer } from "effect"
import { Client, CookieJar, HttpCache, type Interceptor, Request, Retry, type Transport } from "effect-requests"
import * as TemporaryRules from "../../../src/protocol/cookies/temporaryRules.js"
import { FileSystem, KeyValueStore } from "../../support/effect/platform.js"
import { fiberTracker, fork, interruptFork, isInterrupted, poll, withOnlyLogger } from "../../support/effect/runtime.js"
import { entryLogger, onEachSpan } from "../../support/effect/telemetry.js"
import { tempDirectory } from "../../support/files.js"
import { eventually, OK, type RawReply, rawServer, wire } from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"

const HOUR = 3_600_000
const SHORT = 30
const EXPIRED = { _tag: "TimeoutError", phase: "total" }

const SILENCE = ""
const HALF_A_BODY = "HTTP/1.1 200 OK|Content-Length: 4||ok"
const bodiless = (status: number, ...lines: Array<string>): string =>
  [`HTTP/1.1 ${status} X`, ...lines, "Content-Length: 0||"].join("|")
const REDIRECT = bodiless(302, "Location: /next")
const REDIRECT_WITH_COOKIE = bodiless(302, "Location: /next", "Set-Cookie: a=1")
const BUSY = bodiless(503)
const RESET: RawReply = (socket) => socket.resetAndDestroy()

/** A few kilobytes, whose innermost layer is two gigabytes of empty blocks. */
const slowToDecompress = (): RawReply => {
  const start = gzipSync(gzipSync("").subarray(0, 10))
  const emptyBlocks = gzipSync(Buffer.alloc(1_000_000, Buffer.from([0, 0, 0, 0xff, 0xff])))
  const body = gzipSync(Buffer.concat([start, ...Array<Buffer>(2000).fill(emptyBlocks)]), { level: 1 })
  const head = wire(`HTTP/1.1 200 OK|Content-Encoding: gzip, gzip, gzip|Content-Length: ${body.length}||`)
  return (socket) => socket.write(Buffer.concat([head, body]))
}

const retryEvery = (millis: number, times = 5) => Retry.transient({ schedule: Schedule.spaced(millis), times })

const endOf = ({ status, attributes }: Tracer.Span): string => {
  if (status._tag === "Started") return "never ended"
  if (Exit.isSuccess(status.exit)) return "ok"
  return (attributes.get("error.type") as string | undefined) ?? (isInterrupted(status.exit) ? "interrupted" : "failed")
}

/** What the call gives or fails with, and how the span of each hop ended. */
const traced = <A, E, R>(call: Effect.Effect<A, E, R>) =>
  Effect.gen(function* () {
    const spans: Array<Tracer.Span> = []
    const either = Effect.match(call, { onFailure: (error): A | E => error, onSuccess: (value) => value })
    const outcome = yield* onEachSpan(Effect.withSpan(either, "caller"), (span) => spans.push(span))
    return { outcome, hops: spans.filter(({ kind }) => kind === "client").map(endOf) }
  })

/** A busy machine may use up a short deadline before the wait under test begins. The attempt then gets a longer one. */
const onceReached = <E, R>(attempt: (deadline: number) => Effect.Effect<boolean, E, R>) =>
  Effect.gen(function* () {
    for (const deadline of [SHORT, SHORT * 5, SHORT * 25, SHORT * 125]) if (yield* attempt(deadline)) return
    expect.fail("the call never came to the wait under test")
  })

let longTimers: () => Array<unknown>

beforeEach(() => {
  const [set, clear] = [vi.spyOn(globalThis, "setTimeout").mock, vi.spyOn(globalThis, "clearTimeout").mock]
  longTimers = () =>
    set.results
      .filter((_, at) => (set.calls[at]?.[1] ?? 0) > HOUR / 2)
      .map(({ value }): unknown => value)
      .filter((timer) => !clear.calls.some(([cleared]) => cleared === timer))
})

afterEach(() => {
  const left = longTimers().length
  vi.restoreAllMocks()
  expect(left, "timers that were left running").toBe(0)
})

interface Stall {
  readonly replies: () => ReadonlyArray<RawReply>
  readonly retry?: Interceptor.Interceptor
  readonly hops: ReadonlyArray<string>
  /** Whether the wait is not for the server, so that the connection is back in the pool. */
  readonly keepsConnection?: boolean
  readonly within?: <A, E, R>(call: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
}

const STALLS: Record<string, Stall> = {
  "before the head": { replies: () => [SILENCE], hops: ["interrupted"] },
  "in the body": { replies: () => [HALF_A_BODY], hops: ["interrupted"] },
  "at the end of a chain of redirects": {
    replies: () => [REDIRECT, REDIRECT, SILENCE],
    hops: ["ok", "ok", "interrupted"]
  },
  "in Retry's wait": { replies: () => [BUSY], retry: retryEvery(HOUR), hops: ["503"], keepsConnection: true },
  "in a retry, which is not tried again": {
    replies: () => [BUSY, SILENCE],
    retry: retryEvery(0),
    hops: ["503", "interrupted"]
  },
  "in decompression": { replies: () => [slowToDecompress()], hops: ["interrupted"], keepsConnection: true },
  "in an uninterruptible region": { replies: () => [SILENCE], hops: ["interrupted"], within: Effect.uninterruptible },
  "in Retry's wait in an uninterruptible region": {
    replies: () => [BUSY],
    retry: retryEvery(HOUR),
    hops: ["503"],
    keepsConnection: true,
    within: Effect.uninterruptible
  }
}

const passThrough: Interceptor.Interceptor = (request, next) => next(request)

describe.each([
  { way: "with no fiber", extra: [], fibers: 0 },
  { way: "by a fiber", extra: [passThrough], fibers: 1 }
])("a deadline that is held $way", ({ extra, fibers }) => {
  const clientWith = (defaults: Client.Defaults, retry?: Interceptor.Interceptor): Client.Client =>
    [...extra, ...(retry ? [retry] : [])].reduce((client, step) => Client.use(client, step), Client.make(defaults))

  for (const [where, { replies, retry, hops, keepsConnection, within }] of Object.entries(STALLS)) {
    test(`runs out ${where}`, () =>
      onceReached((deadline) =>
        Effect.gen(function* () {
          const server = yield* rawServer(...replies())
          const call = clientWith({ deadline }, retry).send(Request.get(`${server.url}/first`))
          const seen = yield* traced(within?.(call) ?? call)
          expect(seen.outcome).toMatchObject({ ...EXPIRED, request: { url: `${server.url}/first` } })
          if (server.heads.length < hops.length || seen.hops.at(-1) !== hops.at(-1)) return false
          expect([seen.hops, server.heads.length]).toEqual([hops, hops.length])
          if (!keepsConnection) yield* eventually(() => server.openCount() === 0)
          return true
        })
      ))
  }

  test(
    "runs out in the wait for the pool, and gives up its place",
    () =>
      Effect.gen(function* () {
        const server = yield* rawServer(SILENCE, OK)
        const get = (path: string) => Request.get(server.url + path)
        const holder = yield* fork(Client.send(get("/holder")))
        yield* eventually(() => server.heads.length === 1)
        const seen = yield* traced(clientWith({ deadline: SHORT }).send(get("/late")))
        expect(seen).toMatchObject({ outcome: EXPIRED, hops: ["interrupted"] })
        yield* Fiber.interrupt(holder)
        yield* Client.send(get("/next"))
        expect(server.heads.map((head) => head.split(" ")[1])).toEqual(["/holder", "/next"])
      }),
    { maxConnectionsPerOrigin: 1 }
  )

  test("counts all hops together", () =>
    Effect.gen(function* () {
      const server = yield* rawServer((socket) => setTimeout(() => socket.write(wire(REDIRECT)), SHORT / 3))
      const call = clientWith({ deadline: SHORT, maxRedirects: 10 }).send(Request.get(server.url))
      expect(yield* Effect.flip(call)).toMatchObject(EXPIRED)
    }))

  test("runs out while the rules for a redirect's cookie are loading", () =>
    onceReached((deadline) =>
      Effect.gen(function* () {
        const load = vi.spyOn(TemporaryRules, "loadTemporaryRules").mockReturnValue(new Promise(() => {}))
        const server = yield* rawServer(REDIRECT_WITH_COOKIE, OK)
        expect(yield* Effect.flip(clientWith({ deadline }).send(Request.get(server.url)))).toMatchObject(EXPIRED)
        return load.mock.calls.length > 0
      })
    ))

  test("runs out in the work that another client's cache has left on the request", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(SILENCE)
      const memory = yield* Effect.provide(KeyValueStore.KeyValueStore, KeyValueStore.layerMemory)
      const store = { ...memory, get: () => Effect.never, getUint8Array: () => Effect.never }
      const cache = yield* Effect.provideService(
        HttpCache.make({ storeTimeout: HOUR }),
        KeyValueStore.KeyValueStore,
        store
      )
      const handOver = (request: Request.Request) => clientWith({ deadline: SHORT }).send(request)
      const call = Client.use(Client.use(Client.make(), cache), handOver).send(Request.get(server.url))
      expect(yield* withOnlyLogger(Effect.flip(call), entryLogger)).toMatchObject(EXPIRED)
    }))

  test("keeps in a jar the cookies that came in time, and does not wait for the jar's file", () =>
    onceReached((deadline) =>
      Effect.gen(function* () {
        const path = join(yield* tempDirectory, "cookies.txt")
        const server = yield* rawServer(REDIRECT_WITH_COOKIE, "HTTP/1.1 200 OK|Set-Cookie: b=2|Content-Length: 4||ok")
        const [saved, cookieJar] = [yield* CookieJar.make(), yield* CookieJar.make()]
        yield* CookieJar.set(saved, server.url, "old=0; Max-Age=60")
        yield* CookieJar.save(saved, path)
        yield* CookieJar.load(cookieJar, path)
        const stuck = { ...(yield* FileSystem.FileSystem), exists: () => Effect.never }
        yield* fork(Effect.provideService(CookieJar.save(cookieJar, path), FileSystem.FileSystem, stuck))

        const call = clientWith({ deadline, cookieJar }).send(Request.get(server.url))
        expect(yield* Effect.flip(call)).toMatchObject(EXPIRED)
        const names = (yield* CookieJar.all(cookieJar)).map(({ name }) => name)
        if (!names.includes("b")) return false
        expect(names.sort()).toEqual(["a", "b", "old"])
        expect(server.heads[1]).toContain("Cookie: old=0; a=1\r\n")
        return true
      }).pipe(Effect.provide(NodeFileSystem.layer))
    ))

  test("starts afresh each time that the same Effect is run", () =>
    onceReached((deadline) =>
      Effect.gen(function* () {
        const server = yield* rawServer(SILENCE, OK, RESET)
        const call = traced(clientWith({ deadline }).send(Request.post(server.url)))
        expect((yield* call).outcome).toMatchObject(EXPIRED)
        if (server.heads.length === 0) return false
        const later = [yield* call, yield* call]
        if (later.some(({ hops }) => hops[0] === "interrupted")) return false
        expect(later).toMatchObject([{ outcome: { status: 200 } }, { outcome: { _tag: "RequestError" } }])
        return true
      })
    ))

  test("hands back a response whose Retry-After is beyond the time left", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(bodiless(503, "Retry-After: 0"), bodiless(503, "Retry-After: 3601"), OK)
      const retry = Retry.transient({ schedule: Schedule.spaced(0), maxRetryAfter: 2 * HOUR })
      const seen = yield* traced(clientWith({ deadline: HOUR }, retry).send(Request.get(server.url)))
      expect(seen).toMatchObject({ outcome: { status: 503 }, hops: ["503", "503"] })
    }))

  test("leaves a hop's own failure as it is", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(SILENCE)
      const client = clientWith({ deadline: HOUR, timeout: { headers: 5 } }, retryEvery(0, 1))
      expect(yield* traced(client.send(Request.get(server.url)))).toMatchObject({
        outcome: { _tag: "TimeoutError", phase: "headers" },
        hops: ["TimeoutError.headers", "TimeoutError.headers"]
      })
    }))

  test("gives the response that follows failed hops, with no more fibers for each retry", () =>
    Effect.gen(function* () {
      const tracker = yield* fiberTracker
      const running: Array<number> = []
      const counting = (reply: string): RawReply => {
        return (socket) => {
          running.push(Effect.runSync(tracker.running))
          socket.write(wire(reply))
        }
      }
      const server = yield* rawServer(RESET, ...[BUSY, BUSY, REDIRECT, OK].map(counting))
      const call = clientWith({ deadline: HOUR }, retryEvery(0)).send(Request.get(server.url))
      expect((yield* tracker.track(call)).status).toBe(200)
      expect(running).toEqual([fibers, fibers, fibers, fibers])
    }))

  type Call = Effect.Effect<unknown, unknown, Transport | Scope.Scope>

  /** Starts the call, and gives its fiber and the ends of its hops so far. */
  const started = (call: Call) =>
    Effect.gen(function* () {
      const spans: Array<Tracer.Span> = []
      const fiber = yield* fork(onEachSpan(Effect.withSpan(call, "caller"), (span) => spans.push(span)))
      return { fiber, hops: () => spans.filter(({ kind }) => kind === "client").map(endOf) }
    })

  const endsInterrupted = (fiber: Fiber.Fiber<unknown, unknown>) =>
    Effect.map(Effect.andThen(Fiber.interrupt(fiber), poll(fiber)), (exit) => exit !== undefined && isInterrupted(exit))

  test("lets an interruption from outside end an exchange", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(HALF_A_BODY)
      const { fiber, hops } = yield* started(clientWith({ deadline: HOUR }).send(Request.get(server.url)))
      yield* eventually(() => server.heads.length === 1)
      expect(longTimers()).toHaveLength(1)
      expect([yield* endsInterrupted(fiber), hops()]).toEqual([true, ["interrupted"]])
      yield* eventually(() => server.openCount() === 0)
    }))

  test("lets an interruption from outside end Retry's wait", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(BUSY)
      const client = clientWith({ deadline: 2 * HOUR }, retryEvery(HOUR))
      const { fiber, hops } = yield* started(client.send(Request.get(server.url)))
      yield* eventually(() => longTimers().length === 2)
      expect([yield* endsInterrupted(fiber), hops()]).toEqual([true, ["503"]])
    }))

  test("keeps an interruption from outside away from an uninterruptible call", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(SILENCE, OK)
      const call = clientWith({ deadline: HOUR }, retryEvery(1)).send(Request.get(server.url))
      const { fiber, hops } = yield* started(Effect.uninterruptible(call))
      yield* eventually(() => server.heads.length === 1)
      yield* interruptFork(fiber)
      server.sockets[0]?.write(wire(BUSY))
      yield* Fiber.await(fiber)
      expect(hops()).toEqual(["503", "ok"])
    }))
})
