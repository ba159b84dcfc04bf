// @effect/vitest's `it`, with the `scoped` and `scopedLive` that version 4 has merged into `effect` and `live`.
export * from "./v3/it.js"
