// Effects, fibers, scopes and services, where Effect 3 and 4 differ.
export * from "./v3/runtime.js"
