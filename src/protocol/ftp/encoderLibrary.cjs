// Of all the ways to load code late, only `require` is both synchronous and followed by bundlers.
exports.loadMultiByte = () => require("@exodus/bytes/multi-byte.js")
exports.loadSingleByte = () => require("@exodus/bytes/single-byte.js")
