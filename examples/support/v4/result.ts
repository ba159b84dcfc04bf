export { fromResult } from "effect/Effect"
