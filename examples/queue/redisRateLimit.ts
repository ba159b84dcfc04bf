// A rate limit's counts in Redis. Redis runs a script as one step, so two workers never take the same permit, and its
// clock is the only one that counts.
import { Effect, type Scope } from "effect"
import type { RateLimit } from "effect-requests"
import { Redis } from "ioredis"

/** KEYS[1] lists when the last permits went, newest first. KEYS[2] exists while the origin is paused. */
const TAKE = `
  local paused = redis.call("PTTL", KEYS[2])
  if paused > 0 then return paused end

  local limit, interval = tonumber(ARGV[1]), tonumber(ARGV[2])
  local time = redis.call("TIME")
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
  local oldest = redis.call("LINDEX", KEYS[1], limit - 1)
  if oldest and oldest + interval > now then return oldest + interval - now end

  redis.call("LPUSH", KEYS[1], now)
  redis.call("LTRIM", KEYS[1], 0, limit - 1)
  redis.call("PEXPIRE", KEYS[1], interval)
  return 0`

const PAUSE = `
  if redis.call("PTTL", KEYS[2]) < tonumber(ARGV[1]) then redis.call("SET", KEYS[2], "", "PX", ARGV[1]) end`

/** A store on a loopback Redis. */
export const redisRateLimit = (port: number): Effect.Effect<RateLimit.Store, never, Scope.Scope> =>
  Effect.gen(function* () {
    const redis = yield* Effect.acquireRelease(
      Effect.sync(() => new Redis({ host: "127.0.0.1", port })),
      (redis) => Effect.sync(() => redis.disconnect())
    )
    // The braces keep an origin's keys on one node of a cluster.
    const run = (script: string, origin: string, ...args: ReadonlyArray<number>) =>
      Effect.tryPromise(() => redis.eval(script, 2, `rate:{${origin}}:permits`, `rate:{${origin}}:paused`, ...args))
    return {
      take: (origin, limit, interval) => Effect.map(run(TAKE, origin, limit, Math.ceil(interval)), Number),
      pause: (origin, millis) => run(PAUSE, origin, millis)
    }
  })
