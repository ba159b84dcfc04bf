// Entries in a KeyValueStore. Nothing here fails: a store that breaks or stalls is logged, and counts as a miss.
import { randomUUID } from "node:crypto"
import type { KeyValueStore } from "@effect/platform/KeyValueStore"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Prepared } from "../../model/request/prepare.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { messageOf } from "../../protocol/fault.js"
import { fieldValue, tokenList } from "../../protocol/http/fields.js"
import type { Target } from "../../protocol/url/url.js"
import type { Entry } from "./entry.js"
import { entryFormat, type Format, type Resource, resourceFormat } from "./format.js"
import { entryKey, resourceKey } from "./keys.js"

/** One request's place in the store, as it was before the request was sent. */
export interface Slot {
  readonly entry: Entry | undefined
  /** `sent` is the request as it left, after the interceptors beneath the cache. */
  readonly save: (entry: Entry, sent: Prepared) => Effect.Effect<void>
  readonly discard: Effect.Effect<void>
}

const UNUSABLE: Slot = { entry: undefined, save: () => Effect.void, discard: Effect.void }
const REMEMBERED_INVALIDATIONS = 1024

const varyOf = ({ fields }: Entry): Array<string> => [...new Set(tokenList(fieldValue(fields, "vary")))].sort()

export class Storage {
  /** Catches a write that overtakes the first read of a URL, when the store has no generation to compare yet. */
  private readonly invalidations = new BoundedMap<string, object>(REMEMBERED_INVALIDATIONS)

  constructor(
    private readonly store: KeyValueStore,
    private readonly namespace: string,
    private readonly timeout: number
  ) {}

  find(prepared: Prepared): Effect.Effect<Slot> {
    const finding = Effect.gen(this, function* () {
      const key = resourceKey(this.namespace, prepared.target)
      const invalidation = this.invalidations.get(key)
      const resource = yield* this.read(resourceFormat, key)
      if (resource === "newer") return UNUSABLE
      const save: Slot["save"] = (entry, sent) =>
        Effect.suspend(() =>
          this.invalidations.get(key) === invalidation
            ? this.orFallback("write", this.write(prepared, sent, resource, entry), undefined)
            : Effect.void
        )
      if (resource === undefined) return { ...UNUSABLE, save }

      const variantKey = entryKey(this.namespace, prepared, resource.vary)
      const stored = yield* this.read(entryFormat, variantKey)
      if (stored === "newer") return UNUSABLE
      if (stored === undefined) return { ...UNUSABLE, save }
      const entry = stored.generation === resource.generation ? stored : undefined
      return { entry, save, discard: this.orFallback("remove", this.store.remove(variantKey), undefined) }
    })
    return this.orFallback("read", finding, UNUSABLE)
  }

  /** Invalidates every entry of a URL, for every identity. */
  invalidate(target: Target): Effect.Effect<void> {
    const removing = Effect.gen(this, function* () {
      const key = resourceKey(this.namespace, target)
      this.invalidations.set(key, {})
      if (typeof (yield* this.read(resourceFormat, key)) === "object") yield* this.store.remove(key)
    })
    return this.orFallback("remove", removing, undefined)
  }

  private write(
    prepared: Prepared,
    sent: Prepared,
    before: Resource | undefined,
    entry: Entry
  ): Effect.Effect<void, unknown> {
    return Effect.gen(this, function* () {
      const vary = varyOf(entry)
      const variantKey = entryKey(this.namespace, prepared, vary)
      // Something beneath the cache changed who asks, or for what, so the response does not belong under this key.
      if (variantKey !== entryKey(this.namespace, sent, vary)) return

      const key = resourceKey(this.namespace, prepared.target)
      const current = yield* this.read(resourceFormat, key)
      if (current === "newer") return
      // The URL was invalidated while this response was on its way.
      if (before !== undefined && before.generation !== current?.generation) return
      const isKnown = current !== undefined && current.vary.join() === vary.join()
      const wasRead = isKnown && before !== undefined
      if (!wasRead && (yield* this.read(entryFormat, variantKey)) === "newer") return

      const generation = isKnown ? current.generation : randomUUID()
      if (!isKnown) yield* this.store.set(key, resourceFormat.encode(key, { generation, vary }))
      yield* this.store.set(variantKey, entryFormat.encode(variantKey, { ...entry, generation }))
    })
  }

  private read<A>(format: Format<A>, key: string): Effect.Effect<A | "newer" | undefined, unknown> {
    return Effect.map(this.store.get(key), (text) => (Option.isSome(text) ? format.decode(key, text.value) : undefined))
  }

  private orFallback<A>(action: string, work: Effect.Effect<A, unknown>, fallback: A): Effect.Effect<A> {
    const onTimeout = () => `no answer within ${this.timeout} ms; raise storeTimeout to allow more`
    // Interruptible, or the limit would not hold where this runs as a finalizer.
    const limited = Effect.timeoutFail(Effect.interruptible(work), { duration: this.timeout, onTimeout })
    return Effect.catchAllCause(limited, (cause) => {
      const warning = `The HTTP cache could not ${action} an entry: ${messageOf(Cause.squash(cause))}`
      return Effect.as(Effect.logWarning(warning), fallback)
    })
  }
}
