// A transport's own `allowAddress`, for the cache, which answers without asking the transport.
import type { AllowAddress } from "./settings.js"

export const transportGuards: WeakMap<object, AllowAddress> = new WeakMap()
