// FileSystem and its errors: from @effect/platform for Effect 3, and from Effect 4 itself.
export * from "./v3/fileSystem.js"
