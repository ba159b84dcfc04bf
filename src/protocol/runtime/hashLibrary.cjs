// Of all the ways to load code late, only `require` is both synchronous and followed by bundlers.
exports.loadSha2 = () => require("@noble/hashes/sha2.js")
exports.loadLegacyHashes = () => require("@noble/hashes/legacy.js")
