// The twin of load.ts in a bundle for the browser, where a static import is shaken out better than a dynamic one.
import * as loaded from "./modes.js"
import type * as Late from "./load.js"

export const loadModes: typeof Late.loadModes = () => Promise.resolve(loaded)
