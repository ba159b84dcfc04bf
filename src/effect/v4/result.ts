export { result as toResult } from "effect/Effect"
export type { Result } from "effect/Result"
