// The twin of load.ts in a bundle for the browser, where a static import is shaken out better than a dynamic one.
import Policy from "http-cache-semantics"
import * as interceptor from "./interceptor.js"
import type { CacheModules } from "./load.js"
import * as rules from "./rules.js"
import * as storage from "./store/storage.js"

export const loadCache = (): Promise<CacheModules> =>
  Promise.resolve([{ default: Policy }, interceptor, rules, storage])
