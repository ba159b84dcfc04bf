// Of all the ways to load code late, only `require` is both synchronous and followed by bundlers.
// In a bundle for the browser this module has no tables, and is the browser's own TextDecoder.
exports.loadDecoders = () => require("@exodus/bytes/encoding-browser.js")
