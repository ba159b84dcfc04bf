import * as Effect from "effect/Effect"
import * as KeyValueStore from "effect/persistence/KeyValueStore"

export { KeyValueStore } from "effect/persistence/KeyValueStore"

export const getText = (store: KeyValueStore.KeyValueStore, key: string): Effect.Effect<string | undefined, unknown> =>
  store.get(key)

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
    get: (key) => Effect.sync(() => items.get(key)),
    set: (key, value) => Effect.sync(() => items.set(key, value)),
    remove: (key) => Effect.sync(() => items.remove(key)),
    clear: Effect.sync(items.clear),
    size: Effect.sync(items.size),
    keys: Effect.sync(items.keys)
  })
