export { either as toResult } from "effect/Effect"
export type { Either as Result } from "effect/Either"
