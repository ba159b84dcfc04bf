// The running fiber as plain code sees it, where Effect 3 and 4 differ.
export * from "./v3/caller.js"
