// Downloads a URL to a path and uploads that file to the same URL, with progress and a checksum. It prints the most
// that the process grew meanwhile, since buffers live outside the heap.
import { NodeFileSystem } from "@effect/platform-node"
import { Effect } from "effect"
import { download, NodeTransport, Response, upload } from "effect-requests"

const [url = "", path = "", hex = ""] = process.argv.slice(2)

const before = process.memoryUsage.rss()
let peak = before
const onProgress = () => Effect.sync(() => (peak = Math.max(peak, process.memoryUsage.rss())))

await Effect.gen(function* () {
  const { size } = yield* download(url, path, { onProgress, checksum: { algorithm: "sha256", hex } })
  const stored = Response.text(yield* upload(path, url, { onProgress }))
  console.log(JSON.stringify({ size, stored, growth: peak - before }))
}).pipe(Effect.provide([NodeTransport.layerWith({ proxy: false }), NodeFileSystem.layer]), Effect.runPromise)
