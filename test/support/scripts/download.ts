// Downloads a URL to a path. Given a count of bytes, it kills itself on reaching it, so that nothing is cleaned up.
import { NodeFileSystem } from "@effect/platform-node"
import { Effect } from "effect"
import { download, NodeTransport } from "effect-requests"

const [url = "", path = "", dieAt = "Infinity"] = process.argv.slice(2)

await download(url, path, {
  onProgress: ({ bytes }) => Effect.sync(() => bytes >= Number(dieAt) && process.kill(process.pid, "SIGKILL"))
}).pipe(Effect.provide([NodeTransport.layerWith({ proxy: false }), NodeFileSystem.layer]), Effect.runPromise)
