import { it as base, layer as baseLayer, type Vitest } from "@effect/vitest"
import type { Layer, Scope } from "effect"

const withAliases = <It extends object, Aliases extends object>(methods: It, aliases: Aliases) =>
  new Proxy(methods, {
    get: (target, name): unknown => Reflect.get(name in aliases ? aliases : target, name)
  }) as Aliases & It

export const it = withAliases(base, { scoped: base.effect, scopedLive: base.live })

type Methods<R> = { readonly scoped: Vitest.Tester<R | Scope.Scope> } & Vitest.MethodsNonLive<R>

export const layer =
  <R, E>(services: Layer.Layer<R, E>, options?: { readonly excludeTestServices?: boolean }) =>
  (title: string, tests: (it: Methods<R>) => void): void =>
    baseLayer(services, options)(title, (inner) => tests(withAliases(inner, { scoped: inner.effect })))
