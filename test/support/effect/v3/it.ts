export { it, layer } from "@effect/vitest"
