import { it as base } from "@effect/vitest"

const added = { scoped: base.effect, scopedLive: base.live }

export const it = new Proxy(base, {
  get: (target, name): unknown => Reflect.get(name in added ? added : target, name)
}) as typeof base & typeof added
