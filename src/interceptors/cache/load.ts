import type Policy from "http-cache-semantics"

export type CacheModules = [
  { readonly default: typeof Policy },
  typeof import("./interceptor.js"),
  typeof import("./rules.js"),
  typeof import("./store/storage.js")
]

/** They bring in Schema, which is slow to load, so they wait for the first cache. */
export const loadCache = (): Promise<CacheModules> =>
  Promise.all([
    import("http-cache-semantics"),
    import("./interceptor.js"),
    import("./rules.js"),
    import("./store/storage.js")
  ])
