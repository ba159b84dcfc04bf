// effect-requests/NodeTransport. esbuild applies the `browser` field to a relative import, but not to a subpath.
export * from "./NodeTransport.js"
