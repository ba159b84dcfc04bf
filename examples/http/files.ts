// Downloads a file from a server whose connection breaks halfway, then uploads it, with a progress bar for each.
import { createHash, randomBytes } from "node:crypto"
import type { RequestListener } from "node:http"
import { Readable } from "node:stream"
import { buffer } from "node:stream/consumers"
import { setTimeout as sleep } from "node:timers/promises"
import { NodeFileSystem } from "@effect/platform-node"
import { Console, Effect } from "effect"
import { download, Response, type TransferProgress, upload } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"
import { tempDirectory } from "../support/tempDirectory.js"

const WIDTH = 20

const progressBar = (label: string) => {
  let drawn = -1
  return ({ bytes, total = Infinity, bytesPerSecond }: TransferProgress) =>
    Effect.sync(() => {
      const filled = Math.floor((bytes / total) * WIDTH)
      if (filled === drawn) return
      drawn = filled
      const bar = "#".repeat(filled).padEnd(WIDTH, "-")
      const line = `${label} [${bar}] ${(bytes / 1e6).toFixed(1)} MB, ${(bytesPerSecond / 1e6).toFixed(1)} MB/s`
      process.stdout.write(`\r${line.padEnd(60)}${bytes === total ? "\n" : ""}`)
    })
}

const SIZE = 4_000_000
const PIECE = 100_000
const archive = randomBytes(SIZE)
const ranges: Array<string> = []

async function* slowly(start: number, end: number) {
  for (let at = start; at < end; at += PIECE) yield await sleep(20, archive.subarray(at, at + PIECE))
}

const site: RequestListener = (request, response) => {
  const { range } = request.headers
  if (request.method === "PUT") {
    void buffer(request).then((body) => response.end(body.equals(archive) ? "identical" : "different"))
  } else if (range === undefined) {
    response.writeHead(200, { ETag: '"v1"', "Content-Length": SIZE })
    const half = Readable.from(slowly(0, SIZE / 2)).on("end", () => response.write("", () => request.socket.end()))
    half.pipe(response, { end: false })
  } else {
    ranges.push(range)
    const start = parseInt(range.slice("bytes=".length))
    response.writeHead(206, { ETag: '"v1"', "Content-Range": `bytes ${start}-${SIZE - 1}/${SIZE}` })
    Readable.from(slowly(start, SIZE)).pipe(response)
  }
}

const program = Effect.gen(function* () {
  const url = `${yield* localServer(site)}/archive.bin`
  const path = `${yield* tempDirectory}/archive.bin`

  const { size } = yield* download(url, path, {
    checksum: { algorithm: "sha256", hex: createHash("sha256").update(archive).digest("hex") },
    onProgress: progressBar("download")
  })
  yield* Console.log(`saved ${size} bytes, after resuming with ${ranges.join(", ")}`)

  const response = yield* upload(path, url, { onProgress: progressBar("upload  ") })
  yield* Console.log(`the server's copy is ${Response.text(response)}`)
})

await program.pipe(Effect.scoped, Effect.provide([localTransport, NodeFileSystem.layer]), Effect.runPromise)
