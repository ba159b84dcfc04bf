// Of all the ways to load code late, only `require` is both synchronous and followed by bundlers.
exports.loadDecoders = () => require("@exodus/bytes/encoding.js")
