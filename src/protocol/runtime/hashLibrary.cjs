// Of all the ways to load code late, only `require` is both synchronous and followed by bundlers.
exports.loadHashes = () => {
  const { md5, sha1 } = require("@noble/hashes/legacy.js")
  const { sha256, sha384, sha512, sha512_256 } = require("@noble/hashes/sha2.js")
  return { md5, sha1, sha256, sha384, sha512, "sha512-256": sha512_256 }
}
