// Effect 4's Result, which is Effect 3's Either.
export * from "./v3/result.js"
