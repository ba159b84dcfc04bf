// The twin of load.ts in a bundle for the browser, where a static import is shaken out better than a dynamic one.
import * as loaded from "./runDownload.js"
import type * as Late from "./load.js"

export const loadDownload: typeof Late.loadDownload = () => Promise.resolve(loaded)
