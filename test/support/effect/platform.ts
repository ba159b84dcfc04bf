// FileSystem and KeyValueStore, from where each version of Effect has them.
export * from "./v3/platform.js"
