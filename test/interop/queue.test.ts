import type { ServerResponse } from "node:http"
import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Request } from "effect-requests"
import { Redis } from "ioredis"
import { submitter } from "../../examples/queue/jobs.js"
import { startRedis, startWorker } from "../../examples/queue/processes.js"
import { redisRateLimit } from "../../examples/queue/redisRateLimit.js"
import { fork } from "../support/effect/runtime.js"
import { runExample } from "../support/examples.js"
import { it } from "../support/effect/it.js"
import { eventually, httpServer } from "../support/servers/http.js"

const token = "token-for-the-workers-only"
const ALL = { concurrency: "unbounded" } as const

it.live("the queue example does its second round from the shared cache", () =>
  Effect.map(runExample("queue"), (output) => {
    expect(output).toContain("first round: 8 jobs, 0 from the cache, 8 served")
    expect(output).toContain("second round: 8 jobs, 8 from the cache, 8 served")
  })
)

it.scopedLive(
  "every job completes when a worker is killed in the middle of its requests, and its cache outlives it",
  () =>
    Effect.gen(function* () {
      const seen: Array<string> = []
      const held: Array<() => void> = []
      let isHolding = false
      const answer = (response: ServerResponse, text: string) =>
        response.writeHead(200, { "Cache-Control": "max-age=3600" }).end(text)
      const api = yield* httpServer((request, response) => {
        if (request.headers.authorization !== `Bearer ${token}`) return void response.writeHead(401).end()
        let body = ""
        request.on("data", (chunk) => (body += String(chunk)))
        request.on("end", () => {
          seen.push(`${request.url}`)
          const reply = () => answer(response, `${request.method} ${request.url} ${body}`)
          if (isHolding) held.push(reply)
          else reply()
        })
      })
      const options = { redisPort: yield* startRedis, baseUrl: api.url, token }
      const submit = yield* submitter(options.redisPort)
      const doomed = yield* startWorker("A", options)
      expect(yield* submit(Request.get("/shared"))).toEqual({ worker: "A", text: "GET /shared ", fromCache: false })
      yield* startWorker("B", options)

      isHolding = true
      const ids = Array.from({ length: 20 }, (_, id) => id)
      const jobs = yield* fork(
        Effect.forEach(ids, (id) => submit(Request.bodyJson(Request.put(`/items/${id}`), { id })), ALL)
      )
      yield* eventually(() => held.length >= 4, "each worker has two requests under way")
      doomed.kill("SIGKILL")
      yield* eventually(() => doomed.signalCode !== null)
      isHolding = false
      for (const reply of held) reply()

      expect(yield* Fiber.join(jobs)).toEqual(
        ids.map((id) => ({ worker: "B", text: `PUT /items/${id} {"id":${id}}`, fromCache: false }))
      )
      // The dead worker's two jobs were sent again.
      expect(seen.filter((path) => path.startsWith("/items/")).length).toBeGreaterThanOrEqual(22)
      expect(yield* submit(Request.get("/shared"))).toEqual({ worker: "B", text: "GET /shared ", fromCache: true })

      const stored = yield* Effect.promise(async () => {
        const redis = new Redis({ host: "127.0.0.1", port: options.redisPort })
        const data = await Promise.all((await redis.keys("bull:requests:[0-9]*")).map((key) => redis.hget(key, "data")))
        await redis.select(1)
        const keys = await redis.keys("*")
        return [...data, ...keys, ...(await redis.mget(keys).finally(() => redis.disconnect()))].join("\n")
      })
      expect(stored).toContain("/items/19")
      expect(stored).toContain("max-age=3600")
      expect(stored).not.toContain(token)
    }),
  120_000
)

it.scopedLive("the Redis store gives each permit once, however many connections ask together", () =>
  Effect.gen(function* () {
    const port = yield* startRedis
    const stores = yield* Effect.forEach([1, 2, 3, 4], () => redisRateLimit(port))
    const takes = stores.flatMap((store) => Array.from({ length: 100 }, () => store.take("http://a.test", 7, 600_000)))
    expect((yield* Effect.all(takes, ALL)).filter((wait) => wait === 0)).toHaveLength(7)

    const store = yield* redisRateLimit(port)
    yield* Effect.andThen(store.pause("http://b.test", 600_000), store.pause("http://b.test", 1))
    expect(yield* store.take("http://b.test", 7, 1000)).toBeGreaterThan(500_000)
  })
)

it.scopedLive(
  "two workers keep to one limit, and both pause when one of them is told to",
  () =>
    Effect.gen(function* () {
      const arrivals: Array<number> = []
      let toldAt = 0
      const api = yield* httpServer((request, response) => {
        if (request.url !== "/last") arrivals.push(Date.now())
        else toldAt = Date.now()
        // A quota that is used up, on a success, so that the queue does not send the job again.
        response.writeHead(200, request.url === "/last" ? { RateLimit: `"day";r=0;t=3` } : {}).end()
      })
      const options = { redisPort: yield* startRedis, baseUrl: api.url, token, perSecond: 4 }
      yield* Effect.all([startWorker("A", options), startWorker("B", options)], ALL)
      const submit = yield* submitter(options.redisPort)
      const round = (count: number) =>
        Effect.forEach(Array.from({ length: count }), (_, id) => submit(Request.put(`/items/${id}`)), ALL)

      // Load can only make a request later, so these lower bounds hold on any machine.
      const start = Date.now()
      const outcomes = yield* round(20)
      expect(new Set(outcomes.map(({ worker }) => worker))).toEqual(new Set(["A", "B"]))
      expect(arrivals.filter((time, at) => time < start + Math.floor(at / 4) * 1000)).toEqual([])

      yield* submit(Request.put("/last"))
      expect(new Set((yield* round(4)).map(({ worker }) => worker))).toEqual(new Set(["A", "B"]))
      expect(Math.min(...arrivals.slice(20))).toBeGreaterThanOrEqual(toldAt + 2990)
    }),
  120_000
)
