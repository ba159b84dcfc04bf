// Writes one of the stored formats in a folder, or reads it there, and prints what it found.
import { readFileSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { Deferred, Effect, Layer, Redacted, Schema } from "effect"
import { Cassette, Client, CookieJar, download, HttpCache, NodeTransport, Request } from "effect-requests"
import { RequestSchema, Response, type Transport, type TransferProgress } from "effect-requests"
import { type FileSystem, fileStoreLayer } from "../effect/platform.js"

const [action, format = "", folder = "", url = ""] = process.argv.slice(2)
const path = join(folder, "file")
const request = Request.get(url).pipe(Request.bearerToken("a-token"), Request.appendQuery({ city: "Zürich" }))
const textOf = (self: Request.Request, client = Client.make()) => Effect.map(client.send(self), Response.text)

type Step = Effect.Effect<unknown, unknown, Transport | FileSystem.FileSystem>

const cached: Step = Effect.gen(function* () {
  const cache = yield* HttpCache.make({ storeTimeout: "30 seconds" })
  return yield* textOf(request, Client.useEachHop(Client.make(), cache))
}).pipe(Effect.provide(fileStoreLayer(folder)))

const FORMATS: Record<string, { readonly write: Step; readonly read: Step }> = {
  cookies: {
    write: Effect.flatMap(CookieJar.make(), (jar) =>
      Effect.andThen(textOf(Request.cookieJar(request, jar)), CookieJar.save(jar, path))
    ),
    read: Effect.flatMap(CookieJar.make(), (jar) =>
      Effect.andThen(CookieJar.load(jar, path), textOf(Request.cookieJar(request, jar)))
    )
  },
  download: {
    write: Effect.flatMap(Deferred.make<void>(), (enough) => {
      const onProgress = ({ bytes }: TransferProgress) =>
        bytes < 5000 ? Effect.void : Deferred.succeed(enough, undefined)
      return Effect.raceFirst(download(request, path, { onProgress }), Deferred.await(enough))
    }),
    read: Effect.suspend(() => download(request, path))
  },
  cache: { write: cached, read: cached },
  request: {
    write: Effect.sync(() => {
      const whole = request.pipe(
        Request.setMethod("PUT"),
        Request.setHeader("X-Key", Redacted.make("a-key")),
        Request.bodyBytes(Uint8Array.of(0, 255)),
        Request.timeout({ headers: "20 seconds", body: Infinity })
      )
      writeFileSync(path, JSON.stringify(Schema.encodeSync(RequestSchema.withSecrets)(whole)))
    }),
    read: Effect.gen(function* () {
      const whole = Schema.decodeUnknownSync(RequestSchema.withSecrets)(JSON.parse(readFileSync(path, "utf8")))
      return [yield* textOf(whole), JSON.stringify(Schema.encodeSync(RequestSchema.withSecrets)(whole))]
    })
  },
  cassette: {
    write: Effect.provide(textOf(request), Cassette.record(path)),
    read: Effect.provide(textOf(request), Cassette.replay(path))
  }
}

const step = FORMATS[format]?.[action === "write" ? "write" : "read"] ?? Effect.die(`no format ${format}`)
const found = await Effect.runPromise(
  Effect.provide(step, Layer.merge(NodeTransport.layerWith({ proxy: false }), NodeFileSystem.layer))
)
const { version } = createRequire(import.meta.url)("effect/package.json") as { version: string }
console.log(JSON.stringify({ effect: parseInt(version), found }))
