// Entries in a KeyValueStore. Nothing here fails: a store that breaks or stalls is logged, and counts as a miss.
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { getText, type KeyValueStore } from "../../../effect/keyValueStore.js"
import { catchCause, forkDetach, genWith, locally, makeLocal } from "../../../effect/runtime.js"
import type { Prepared } from "../../../model/request/prepare.js"
import { timeLeft, withTimeLimit } from "../../../model/timeLimit.js"
import { BoundedMap } from "../../../protocol/boundedMap.js"
import { messageOf } from "../../../protocol/fault.js"
import { fieldValue, tokenList } from "../../../protocol/http/fields.js"
import type { Target } from "../../../protocol/url/url.js"
import { randomHex } from "../../../protocol/runtime/random.js"
import type { Entry } from "../entry.js"
import { entryFormat, type Format, type Resource, resourceFormat, type StoredEntry } from "./format.js"
import { entryKey, localName, resourceKey } from "../keys.js"
import { guestJarOf, isPersonal, maskHolderOf } from "../users.js"

/** One request's place in the store, as it was before the request was sent. */
export interface Slot {
  readonly entry: Entry | undefined
  /** A name that only requests for the same entry share. Undefined if the store cannot be used. */
  readonly key: (() => string) | undefined
  /** `sent` is the request as the transport reports it. */
  readonly save: (entry: Entry, sent: Prepared) => Effect.Effect<void>
  readonly discard: Effect.Effect<void>
}

/** What a lookup read. */
interface Found {
  readonly resource?: Resource | undefined
  readonly variant?: { readonly key: string; readonly entry: StoredEntry } | undefined
}

/** Compared by identity: a response that set out before an invalidation is not stored after it. */
interface Invalidation {
  isDone: boolean
}

const UNUSABLE: Slot = { entry: undefined, key: undefined, save: () => Effect.void, discard: Effect.void }
const REMEMBERED_INVALIDATIONS = 1024

const varyOf = ({ fields }: Entry): Array<string> => [...new Set(tokenList(fieldValue(fields, "vary")))].sort()

/** The store may use half of what is left of a deadline. The rest is for the request. */
const timeForStore: Effect.Effect<number> = Effect.map(timeLeft, (left) => Math.floor(left / 2))

export class Storage {
  /** True in a fiber that is calling the store, which may make requests of its own. */
  readonly isInUse = makeLocal("isStoreInUse", false)
  /** Catches a write that overtakes the first read of a URL, when the store has no generation to compare yet. */
  private readonly invalidations = new BoundedMap<string, Invalidation>(REMEMBERED_INVALIDATIONS)

  constructor(
    private readonly store: KeyValueStore,
    private readonly namespace: string,
    private readonly timeout: number
  ) {}

  find(prepared: Prepared): Effect.Effect<Slot> {
    return Effect.suspend(() => {
      const key = resourceKey(this.namespace, prepared.target)
      const invalidation = this.invalidations.get(key)
      if (invalidation?.isDone === false) return Effect.succeed(UNUSABLE)
      const slotOf = (found: Found | "newer"): Slot => {
        if (found === "newer") return UNUSABLE
        const { resource, variant } = found
        const write = (entry: Entry, sent: Prepared) =>
          this.invalidations.get(key) === invalidation ? this.write(prepared, sent, found, entry) : Effect.void
        return {
          entry: variant?.entry.generation === resource?.generation ? variant?.entry : undefined,
          key: () => this.keyOf(prepared, resource?.vary ?? [], true),
          save: (entry, sent) => this.orFallback("write", () => write(entry, sent), undefined),
          discard: variant ? this.orFallback("remove", () => this.store.remove(variant.key), undefined) : Effect.void
        }
      }
      return this.orFallback("read", () => Effect.map(this.lookUp(key, prepared), slotOf), UNUSABLE)
    })
  }

  /** Invalidates every entry of a URL, for every user. If a deadline cannot wait for that, it goes on after the call. */
  invalidate(target: Target): Effect.Effect<void> {
    return Effect.flatMap(timeForStore, (millis) => {
      const key = resourceKey(this.namespace, target)
      const invalidation: Invalidation = { isDone: false }
      this.invalidations.set(key, invalidation)
      const remove = () =>
        Effect.flatMap(this.read(resourceFormat, key), (resource) =>
          typeof resource === "object" ? this.store.remove(key) : Effect.void
        )
      const removing = Effect.ensuring(
        this.limited("remove", remove, undefined, this.timeout),
        Effect.sync(() => (invalidation.isDone = true))
      )
      if (millis >= this.timeout) return removing
      return Effect.flatMap(forkDetach(removing), (fiber) =>
        Effect.ignore(withTimeLimit(Fiber.await(fiber), millis, () => undefined))
      )
    })
  }

  /** A user whose credentials do not identify them, as a guest's do not, has a namespace of their own. */
  private keyOf(prepared: Prepared, vary: ReadonlyArray<string>, personal: boolean): string {
    const { request } = prepared
    const owner = maskHolderOf(request) ?? (personal ? guestJarOf(request) : undefined)
    return entryKey(owner === undefined ? this.namespace : `${this.namespace} ${localName(owner)}`, prepared, vary)
  }

  private lookUp(key: string, prepared: Prepared): Effect.Effect<Found | "newer", unknown> {
    return genWith(this, function* () {
      const resource = yield* this.read(resourceFormat, key)
      if (resource === "newer") return resource
      if (resource === undefined) return {}
      const isGuest = guestJarOf(prepared.request) !== undefined
      for (const personal of isGuest ? [true, false] : [false]) {
        const key = this.keyOf(prepared, resource.vary, personal)
        const entry = yield* this.read(entryFormat, key)
        if (entry === "newer") return entry
        const isAnothers = entry !== undefined && isGuest && !personal && isPersonal(entry)
        if (entry !== undefined && !isAnothers) return { resource, variant: { key, entry } }
      }
      return { resource }
    })
  }

  private write(prepared: Prepared, sent: Prepared, before: Found, entry: Entry): Effect.Effect<void, unknown> {
    return genWith(this, function* () {
      const vary = varyOf(entry)
      const variantKey = this.keyOf(prepared, vary, isPersonal(entry))
      // The transport changed who asks, or for what, so the response does not belong under this key.
      if (variantKey !== this.keyOf(sent, vary, isPersonal(entry))) return

      const key = resourceKey(this.namespace, prepared.target)
      const current = yield* this.read(resourceFormat, key)
      if (current === "newer") return
      // The URL was invalidated while this response was on its way.
      if (before.resource !== undefined && before.resource.generation !== current?.generation) return
      const isKnown = current !== undefined && current.vary.join() === vary.join()
      const wasRead = isKnown && before.resource !== undefined
      if (!wasRead && (yield* this.read(entryFormat, variantKey)) === "newer") return

      const generation = isKnown ? current.generation : randomHex()
      if (!isKnown) yield* this.store.set(key, resourceFormat.encode(key, { generation, vary }))
      yield* this.store.set(variantKey, entryFormat.encode(variantKey, { ...entry, generation }))
      if (before.variant && before.variant.key !== variantKey) yield* this.store.remove(before.variant.key)
    })
  }

  private read<A>(format: Format<A>, key: string): Effect.Effect<A | "newer" | undefined, unknown> {
    return Effect.map(getText(this.store, key), (text) => (text === undefined ? undefined : format.decode(key, text)))
  }

  private orFallback<A>(action: string, work: () => Effect.Effect<A, unknown>, fallback: A): Effect.Effect<A> {
    return Effect.flatMap(timeForStore, (millis) =>
      this.limited(action, work, fallback, Math.min(millis, this.timeout))
    )
  }

  private limited<A>(
    action: string,
    work: () => Effect.Effect<A, unknown>,
    fallback: A,
    millis: number
  ): Effect.Effect<A> {
    const setting = millis < this.timeout ? "the deadline" : "storeTimeout"
    const onTimeout = () => `no answer within ${millis} ms; raise ${setting} to allow more`
    const limited = withTimeLimit(locally(Effect.suspend(work), this.isInUse, true), millis, onTimeout)
    return catchCause(limited, (cause) => {
      const warning = `The HTTP cache could not ${action} an entry: ${messageOf(Cause.squash(cause))}`
      return Effect.as(Effect.logWarning(warning), fallback)
    })
  }
}
