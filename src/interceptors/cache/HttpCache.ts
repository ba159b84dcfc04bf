import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { type ArgumentError, badArgument } from "../../effect/fileSystem.js"
import { KeyValueStore } from "../../effect/keyValueStore.js"
import type { TimeSpan } from "../../effect/time.js"
import { refusing } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { reveal, type Secret } from "../../model/secrets/secret.js"
import { countOf, millisOf, onlyOptions } from "../../model/settings/checks.js"
import { Fault, messageOf } from "../../protocol/fault.js"
import { periodOf, wrongOption } from "../options.js"
import { Revalidations } from "./background.js"
import { Coalescer } from "./coalescing.js"
import { loadCache } from "./load.js"
import { makeMemoryStore } from "./store/memoryStore.js"

const MIB = 1024 * 1024

/** How a cache uses its store. */
export interface Options {
  /** The largest response that is stored, in bytes of headers and decoded body. Default 8 MiB. */
  readonly maxEntrySize?: number | undefined
  /** How long the store may take over a read or a write before the request goes on without it. Default 2 seconds. */
  readonly storeTimeout?: TimeSpan | undefined
  /**
   * Goes into the digest of every key, so caches with different namespaces share nothing. A long random one also stops
   * whoever can read the store from testing guesses of a password against its keys.
   */
  readonly namespace?: Secret | undefined
  /**
   * How long a miss may wait for a request for the same entry that is already under way, before it makes its own. Zero
   * turns the waiting off. Default 2 seconds.
   */
  readonly coalesceTimeout?: TimeSpan | undefined
  /** Whether a response's `stale-while-revalidate` is honoured. Default true. */
  readonly staleWhileRevalidate?: boolean | undefined
  /** How long a revalidation in the background may take. Default 30 seconds. */
  readonly revalidateTimeout?: TimeSpan | undefined
}

const storeTimeoutOf = ({ storeTimeout }: Options): number => {
  const millis = millisOf("storeTimeout", storeTimeout, 2000)
  if (millis > 0) return millis
  throw new Fault("InvalidRequest", "storeTimeout must be longer than zero; use Duration.infinity for none")
}

const namespaceOf = ({ namespace }: Options): string => {
  const given = namespace ?? ""
  // Every object would have the same text, and so the same entries.
  if (typeof (Redacted.isRedacted(given) ? Redacted.value(given) : given) !== "object") return reveal(given)
  throw wrongOption("namespace", "a string, or a Redacted one")
}

const revalidationsOf = ({ staleWhileRevalidate = true, revalidateTimeout }: Options): Revalidations | undefined => {
  if (typeof staleWhileRevalidate !== "boolean") throw wrongOption("staleWhileRevalidate", "true or false")
  const timeout = periodOf("revalidateTimeout", revalidateTimeout, 30_000)
  return staleWhileRevalidate ? new Revalidations(timeout) : undefined
}

/**
 * An RFC 9111 cache. Wherever it is added, it answers at the end of each hop, after auth, cookies and the other
 * interceptors. Requests share a response only if their credentials are the same.
 */
export const make = (options: Options = {}): Effect.Effect<Interceptor, never, KeyValueStore> =>
  Effect.gen(function* () {
    const store = yield* KeyValueStore
    const [{ default: Policy }, { cacheInterceptor }, { makeRules }, { Storage }] = yield* Effect.promise(loadCache)
    try {
      onlyOptions("HttpCache", options, [
        "maxEntrySize",
        "storeTimeout",
        "namespace",
        "coalesceTimeout",
        "staleWhileRevalidate",
        "revalidateTimeout"
      ])
      return cacheInterceptor({
        rules: makeRules(Policy),
        storage: new Storage(store, namespaceOf(options), storeTimeoutOf(options)),
        maxEntrySize: countOf("maxEntrySize", options.maxEntrySize, 0, 8 * MIB),
        coalescer: new Coalescer(millisOf("coalesceTimeout", options.coalesceTimeout, 2000)),
        revalidations: revalidationsOf(options)
      })
    } catch (fault) {
      return refusing(fault)
    }
  })

/** The bound of an in-memory store. */
export interface MemoryOptions {
  /** In bytes of keys and values. A stored body takes four bytes for every three of its own. Default 64 MiB. */
  readonly maxSize?: number | undefined
}

/** A KeyValueStore in memory that stays within a size, by evicting the least recently used values. */
export const layerMemory = (options: MemoryOptions = {}): Layer.Layer<KeyValueStore, ArgumentError> =>
  Layer.effect(
    KeyValueStore,
    Effect.try({
      try: () => {
        if (typeof options !== "object" || options === null)
          throw wrongOption("the options of HttpCache.layerMemory", "an object")
        return makeMemoryStore(countOf("maxSize", options.maxSize, 0, 64 * MIB))
      },
      catch: (fault) => badArgument({ module: "KeyValueStore", method: "layerMemory", description: messageOf(fault) })
    })
  )
