import * as EffectVitest from "@effect/vitest"
import "./noProxy.js"

// `layer` overwrites these on the `it` that all files share, and later files would then share its TestClock too.
const { it, effect, layer } = EffectVitest
if ("scoped" in EffectVitest) Object.assign(it, { effect, scoped: EffectVitest.scoped, layer })
