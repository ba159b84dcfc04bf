import { Error as PlatformError, KeyValueStore } from "@effect/platform"
import { Effect, Layer, Option } from "effect"
import { Redis } from "ioredis"

/** The queue is in database 0, which `clear` must not touch. */
const CACHE_DATABASE = 1

/** The cache never sweeps its store, so Redis does. */
const KEEP_SECONDS = 24 * 3600

/** A KeyValueStore on a loopback Redis. */
export const redisStore = (port: number): Layer.Layer<KeyValueStore.KeyValueStore> =>
  Layer.scoped(
    KeyValueStore.KeyValueStore,
    Effect.gen(function* () {
      const redis = yield* Effect.acquireRelease(
        Effect.sync(() => new Redis({ host: "127.0.0.1", port, db: CACHE_DATABASE })),
        (redis) => Effect.sync(() => redis.disconnect())
      )
      const call = <A>(method: string, command: () => Promise<A>) =>
        Effect.tryPromise({
          try: command,
          catch: (cause) => new PlatformError.SystemError({ module: "KeyValueStore", reason: "Unknown", method, cause })
        })
      return KeyValueStore.makeStringOnly({
        get: (key) => call("get", async () => Option.fromNullable(await redis.get(key))),
        set: (key, value) => call("set", () => redis.set(key, value, "EX", KEEP_SECONDS)),
        remove: (key) => call("remove", () => redis.del(key)),
        clear: call("clear", () => redis.flushdb()),
        size: call("size", () => redis.dbsize())
      })
    })
  )
