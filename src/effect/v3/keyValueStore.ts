import * as KeyValueStore from "@effect/platform/KeyValueStore"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"

export { KeyValueStore } from "@effect/platform/KeyValueStore"

export const getText = (store: KeyValueStore.KeyValueStore, key: string): Effect.Effect<string | undefined, unknown> =>
  Effect.map(store.get(key), Option.getOrUndefined)

export interface Items {
  readonly get: (key: string) => string | undefined
  readonly set: (key: string, value: string) => void
  readonly remove: (key: string) => void
  readonly clear: () => void
  readonly size: () => number
  readonly keys: () => ReadonlyArray<string>
}

export const storeOver = (items: Items): KeyValueStore.KeyValueStore =>
  KeyValueStore.makeStringOnly({
    get: (key) => Effect.sync(() => Option.fromNullable(items.get(key))),
    set: (key, value) => Effect.sync(() => items.set(key, value)),
    remove: (key) => Effect.sync(() => items.remove(key)),
    clear: Effect.sync(items.clear),
    size: Effect.sync(items.size)
  })
