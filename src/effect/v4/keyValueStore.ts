import * as Effect from "effect/Effect"
import * as KeyValueStore from "effect/persistence/KeyValueStore"

export { KeyValueStore } from "effect/persistence/KeyValueStore"

export const getText = (store: KeyValueStore.KeyValueStore, key: string): Effect.Effect<string | undefined, unknown> =>
  store.get(key)

export const storeOver = (
  items: Pick<Map<string, string>, "get" | "clear" | "size" | "keys"> & {
    set(key: string, value: string): void
    delete(key: string): void
  }
): KeyValueStore.KeyValueStore =>
  KeyValueStore.makeStringOnly({
    get: (key) => Effect.sync(() => items.get(key)),
    set: (key, value) => Effect.sync(() => items.set(key, value)),
    remove: (key) => Effect.sync(() => items.delete(key)),
    clear: Effect.sync(() => items.clear()),
    size: Effect.sync(() => items.size),
    keys: Effect.sync(() => [...items.keys()])
  })
