import { type KeyValueStore, storeOver } from "../../../effect/keyValueStore.js"
import { utf8Length } from "../../../protocol/bytes.js"

/** Roughly what a Map spends on an item, so that a flood of tiny ones is bounded too. */
const ITEM_OVERHEAD = 100

const sizeOf = (key: string, value: string): number => utf8Length(key) + utf8Length(value) + ITEM_OVERHEAD

/** A store of at most `maxSize` bytes, which evicts the least recently used values. */
export const makeMemoryStore = (maxSize: number): KeyValueStore => {
  const items = new Map<string, { readonly value: string; readonly size: number }>()
  let total = 0

  const remove = (key: string): void => {
    total -= items.get(key)?.size ?? 0
    items.delete(key)
  }

  const get = (key: string): string | undefined => {
    const item = items.get(key)
    if (item === undefined) return undefined
    items.delete(key)
    items.set(key, item)
    return item.value
  }

  const set = (key: string, value: string): void => {
    remove(key)
    const size = sizeOf(key, value)
    if (size > maxSize) return
    items.set(key, { value, size })
    total += size
    for (const oldest of items.keys()) {
      if (total <= maxSize) break
      remove(oldest)
    }
  }

  const clear = (): void => {
    items.clear()
    total = 0
  }

  return storeOver({ get, set, remove, clear, size: () => items.size, keys: () => [...items.keys()] })
}
