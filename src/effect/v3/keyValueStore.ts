import * as KeyValueStore from "@effect/platform/KeyValueStore"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"

export { KeyValueStore } from "@effect/platform/KeyValueStore"

export const getText = (store: KeyValueStore.KeyValueStore, key: string): Effect.Effect<string | undefined, unknown> =>
  Effect.map(store.get(key), Option.getOrUndefined)

/** A store over anything that works like a Map. */
export const storeOver = (
  items: Pick<Map<string, string>, "get" | "clear" | "size" | "keys"> & {
    set(key: string, value: string): void
    delete(key: string): void
  }
): KeyValueStore.KeyValueStore =>
  KeyValueStore.makeStringOnly({
    get: (key) => Effect.sync(() => Option.fromNullable(items.get(key))),
    set: (key, value) => Effect.sync(() => items.set(key, value)),
    remove: (key) => Effect.sync(() => items.delete(key)),
    clear: Effect.sync(() => items.clear()),
    size: Effect.sync(() => items.size)
  })
