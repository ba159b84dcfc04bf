// The examples of dlang-requests' manual, against the server that they were written for.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { expect } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import {
  Body,
  Client,
  getContent,
  getContentByLine,
  NodeTransport,
  patchContent,
  postContent,
  putContent,
  Request,
  Response
} from "effect-requests"
import { bytesOf, collect, textOf } from "../support/samples/data.js"
import { tempDirectory } from "../support/files.js"
import { layer } from "../support/effect/it.js"
import { Httpbin } from "./support/httpbin.js"

const parsed = (bytes: Uint8Array): unknown => JSON.parse(textOf(bytes))

layer(Layer.mergeAll(Httpbin.layer, NodeTransport.layer, NodeFileSystem.layer), { excludeTestServices: true })(
  "httpbin",
  (it) => {
    it.effect("gets with parameters", () =>
      Effect.gen(function* () {
        const content = yield* getContent(`${yield* Httpbin}/get`, { name: "any name", age: 42, tag: ["a", "é"] })
        expect(parsed(content)).toMatchObject({ args: { name: "any name", age: "42", tag: ["a", "é"] } })
      })
    )

    it.effect("reads by line, in parallel", () =>
      Effect.gen(function* () {
        const base = yield* Httpbin
        const lines = yield* Effect.forEach(
          [10, 20, 30, 40, 50, 60, 70],
          (n) => collect(getContentByLine(`${base}/stream/${n}`)),
          { concurrency: 5 }
        )
        expect(lines.flat()).toHaveLength(280)
        expect(lines[4]?.filter((line) => line.includes('"id": 28'))).toHaveLength(1)
      })
    )

    it.effect("sends forms, text, JSON and streams", () =>
      Effect.gen(function* () {
        const base = yield* Httpbin
        const form = { name: "any name", age: "42" }
        expect(parsed(yield* postContent(`${base}/post`, form))).toMatchObject({ form })
        expect(parsed(yield* putContent(`${base}/put`, "ABCDEFGH", "application/binary"))).toMatchObject({
          data: "ABCDEFGH"
        })
        expect(parsed(yield* patchContent(`${base}/patch`, Body.json({ a: "b" })))).toMatchObject({ json: { a: "b" } })
        const chunks = Stream.make(bytesOf("this "), bytesOf("is it"))
        expect(parsed(yield* postContent(`${base}/post`, chunks, "application/binary"))).toMatchObject({
          data: "this is it"
        })
      })
    )

    it.scoped("uploads a file, alone and in a multipart form", () =>
      Effect.gen(function* () {
        const url = `${yield* Httpbin}/post`
        const path = join(yield* tempDirectory, "résumé 1.txt")
        writeFileSync(path, "a test file\n")
        const file = yield* Body.file(path, "text/plain")
        expect(parsed(yield* postContent(url, file))).toMatchObject({
          data: "a test file\n",
          headers: { "Content-Length": "12" }
        })
        const form = Body.multipart([
          { name: "file", value: file },
          { name: "age", value: 42 },
          { name: "raw data", value: bytesOf("some bytes") }
        ])
        expect(parsed(yield* postContent(url, form))).toMatchObject({
          files: { file: "a test file\n" },
          form: { age: "42", "raw data": "some bytes" },
          headers: { "Content-Length": String(form.length) }
        })
      })
    )

    it.effect("forwards one response as the next request's body", () =>
      Effect.gen(function* () {
        const base = yield* Httpbin
        const content = yield* postContent(
          `${base}/post`,
          Client.stream(Request.get(`${base}/get`)),
          "application/json"
        )
        expect(parsed(content)).toMatchObject({ json: { url: `${base}/get` } })
      })
    )

    it.scoped("streams with progress", () =>
      Effect.gen(function* () {
        const response = yield* Client.open(Request.bufferSize(Request.get(`${yield* Httpbin}/image/jpeg`), 16_384))
        const progress = yield* collect(Stream.mapEffect(response.body, () => response.bytesReceived))
        expect([response.contentLength, progress.at(-1)]).toEqual([35588, 35588])
        expect(progress[0]).toBeLessThanOrEqual(16_384)
      })
    )

    it.effect("sets headers, authenticates, unpacks, redirects and times out", () =>
      Effect.gen(function* () {
        const client = Client.make({ baseUrl: yield* Httpbin })
        const json = (request: Request.Request) => Effect.flatMap(client.send(request), Response.json)
        const headers = { "User-Agent": "test-123", "X-Header": "x-value" }
        expect(yield* json(Request.setHeaders(Request.get("/headers"), headers))).toMatchObject({ headers })
        expect(yield* json(Request.basicAuth(Request.get("/basic-auth/user/passwd"), "user", "passwd"))).toMatchObject({
          authenticated: true
        })
        expect(yield* json(Request.get("/gzip"))).toMatchObject({ gzipped: true })
        expect(yield* json(Request.get("/deflate"))).toMatchObject({ deflated: true })
        expect(yield* json(Request.get("/brotli"))).toMatchObject({ brotli: true })
        expect((yield* client.send(Request.get("/relative-redirect/3"))).history).toHaveLength(3)
        expect(yield* Effect.flip(json(Request.maxRedirects(Request.get("/absolute-redirect/3"), 2)))).toMatchObject({
          reason: "TooManyRedirects"
        })
        expect(yield* Effect.flip(json(Request.timeout(Request.get("/delay/3"), { headers: 200 })))).toMatchObject({
          phase: "headers"
        })
      })
    )
  }
)
