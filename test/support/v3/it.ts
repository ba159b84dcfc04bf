export { it } from "@effect/vitest"
