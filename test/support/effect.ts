// What tests need of Effect where versions 3 and 4 differ. The library's own share is in src/effect.
export * from "../../src/effect/runtime.js"
export * from "../../src/effect/stream.js"
export { type Result, toResult } from "../../src/effect/result.js"
export type { TimeSpan } from "../../src/effect/time.js"
export * from "./v3/effect.js"
