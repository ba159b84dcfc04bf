// KeyValueStore: from @effect/platform for Effect 3, and from Effect 4 itself.
export * from "./v3/keyValueStore.js"
