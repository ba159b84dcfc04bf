// The one client that both users share, and how a call is made through it.
import { Effect, Schedule, Stream } from "effect"
import { CircuitBreaker, Client, HttpCache, Interceptor, RateLimit, Request, Response, Retry } from "effect-requests"
import type { Transport } from "effect-requests"
import { collectText } from "../support/samples/data.js"
import { onEachStep } from "../support/effect/runtime.js"
import { innerLogin } from "./credentials.js"
import type { Call, Plan } from "./plan.js"

export const REVALIDATE_TIMEOUT = 5000

export interface Answer {
  readonly status: number
  readonly url: string
  readonly redirects: number
  readonly cacheStatus: string | undefined
  /** As much of the body as was read. */
  readonly text: string
}

export interface SharedClient {
  readonly call: (request: Request.Request, reading: Call["reading"]) => Effect.Effect<Answer, unknown, Transport>
  readonly retries: () => number
}

const answerOf = ({ status, url, history, headers }: Response.ResponseHead, text: string): Answer => ({
  status,
  url,
  redirects: history.length,
  cacheStatus: headers.get("cache-status"),
  text
})

const read = (client: Client.Client, request: Request.Request, reading: Call["reading"]) => {
  if (reading === "buffered") return Effect.map(client.send(request), (got) => answerOf(got, Response.text(got)))
  return Effect.scoped(
    Effect.flatMap(client.open(request), (got) => {
      const wanted = { streamed: got.body, firstChunk: Stream.take(got.body, 1), headOnly: Stream.empty }[reading]
      return Effect.map(collectText(wanted), (text) => answerOf(got, text))
    })
  )
}

export const makeClient = (plan: Plan): Effect.Effect<SharedClient, unknown> =>
  Effect.gen(function* () {
    let retries = 0
    const schedule = onEachStep(Schedule.spaced(200), () => retries++)
    const filterStatusOk: Interceptor.Interceptor<unknown> = (request, next) =>
      Effect.flatMap(next(request), Response.filterStatusOk)
    const makers = {
      retry: Effect.succeed(Retry.transient({ schedule, times: 2, methods: ["PATCH"] })),
      cache: Effect.provide(
        HttpCache.make({ storeTimeout: Infinity, revalidateTimeout: REVALIDATE_TIMEOUT }),
        HttpCache.layerMemory()
      ),
      breaker: CircuitBreaker.make({ threshold: 2, cooldown: 2000 }),
      rateLimit: RateLimit.make({ limit: 3, interval: 500, adaptive: plan.isRateLimitAdaptive }),
      filterStatusOk: Effect.succeed(filterStatusOk)
    }

    const { deadline, timeout, rememberRedirects } = plan
    let client = Client.make({ deadline, timeout, rememberRedirects, bufferSize: 32 })
    const outside = { ambient: [] as Array<Interceptor.Interceptor>, request: [] as Array<Interceptor.Interceptor> }
    for (const { name, place } of plan.policies) {
      // Only a client's type can show an interceptor's own errors, but plain JavaScript puts such ones anywhere.
      const policy = (yield* makers[name]) as Interceptor.Interceptor
      if (place === "use" || place === "useEachHop") client = Client[place](client, policy)
      else outside[place].push(policy)
    }
    client = Client.useEachHop(client, innerLogin)

    const call: SharedClient["call"] = (given, reading) => {
      const request = outside.request.reduce((self, policy) => Request.intercept(self, policy), given)
      return outside.ambient.reduceRight(
        (self, policy) => Interceptor.provide(self, policy),
        read(client, request, reading)
      )
    }
    return { call, retries: () => retries }
  })
