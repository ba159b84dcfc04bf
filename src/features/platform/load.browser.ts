// The twin of load.ts in a bundle for the browser, where a static import is shaken out better than a dynamic one.
import * as loaded from "./adapter.js"
import type * as Late from "./load.js"

export const loadAdapter: typeof Late.loadAdapter = () => Promise.resolve(loaded)
