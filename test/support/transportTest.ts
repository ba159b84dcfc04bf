import { Effect, type Scope } from "effect"
import { NodeTransport, type Transport } from "effect-requests"
import { it } from "./effect/it.js"

/** A test on real time, with a NodeTransport of its own. */
export const test = <E>(
  title: string,
  body: () => Effect.Effect<unknown, E, Transport | Scope.Scope>,
  options: NodeTransport.Options = {}
): void => it.scopedLive(title, () => Effect.provide(Effect.scoped(body()), NodeTransport.layerWith(options)))
