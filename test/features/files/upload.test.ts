import { appendFileSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import { buffer } from "node:stream/consumers"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, FakeTransport, Request, Response, type TransferProgress, upload } from "effect-requests"
import { tempPath } from "../../support/downloads.js"
import { merge, tapSync } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { withReason } from "../../support/effect/platform.js"
import { realWorld, seededBytes, sha256 } from "../../support/servers/files.js"
import { httpServer } from "../../support/servers/http.js"

const content = seededBytes(1_000_000)
const fileOf = (bytes: Uint8Array) => tapSync(tempPath, (path) => writeFileSync(path, bytes))

const recorder = () => {
  const reports: Array<TransferProgress> = []
  return { reports, onProgress: (progress: TransferProgress) => Effect.sync(() => reports.push(progress)) }
}

const receiver = httpServer((request, response) => {
  const { method, url, headers } = request
  buffer(request).then(
    (body) =>
      url === "/moved"
        ? response.writeHead(307, { Location: "/" }).end()
        : response.writeHead(url === "/full" ? 507 : 201).end(`${method} ${headers["content-length"]} ${sha256(body)}`),
    () => response.destroy()
  )
})

describe("upload", () => {
  it.scopedLive.each([0, 1, 1_000_000])("puts a file of %i bytes, with progress", (size) =>
    Effect.gen(function* () {
      const bytes = content.subarray(0, size)
      const { reports, onProgress } = recorder()
      const response = yield* upload(yield* fileOf(bytes), (yield* receiver).url, { onProgress })
      expect(Response.text(response)).toBe(`PUT ${size} ${sha256(bytes)}`)
      const steps = Array.from({ length: Math.ceil(size / 262_144) }, (_, at) => at * 262_144)
      expect(reports.map(({ bytes, total }) => [bytes, total])).toEqual([...steps, size].map((bytes) => [bytes, size]))
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("sends the file again after a 307, and counts from 0 again", () =>
    Effect.gen(function* () {
      const { reports, onProgress } = recorder()
      const request = Request.post(`${(yield* receiver).url}/moved`)
      const response = yield* upload(yield* fileOf(content), request, { onProgress })
      expect(Response.text(response)).toBe(`POST ${content.length} ${sha256(content)}`)
      expect(reports.map(({ bytes }) => bytes).filter((bytes) => bytes % content.length === 0)).toEqual([
        0, 0, 1_000_000
      ])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("fails on a refusal, and never reports it as complete", () =>
    Effect.gen(function* () {
      const { reports, onProgress } = recorder()
      const error = yield* Effect.flip(upload(yield* fileOf(content), `${(yield* receiver).url}/full`, { onProgress }))
      expect(error).toMatchObject({ _tag: "StatusError", status: 507 })
      expect(reports.at(-1)?.bytes).toBeLessThan(content.length)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("fails if the file grows while it is sent", () =>
    Effect.gen(function* () {
      const path = yield* fileOf(content)
      const onProgress = ({ bytes }: TransferProgress) => Effect.sync(() => bytes === 0 && appendFileSync(path, "more"))
      const error = yield* Effect.flip(upload(path, (yield* receiver).url, { onProgress }))
      expect(error).toMatchObject({ reason: "BodySource" })
    }).pipe(Effect.provide(realWorld))
  )

  it.scoped.each<[string, Array<number>, number | undefined]>([
    ["POST", [301], 301],
    ["POST", [302], 302],
    ["POST", [307, 301], 301],
    ["POST", [302, 303], 302],
    ["POST", [303], undefined],
    ["POST", [303, 301], undefined],
    ["PUT", [301], undefined]
  ])("fails only if a redirect left the file behind: %j", ([method, statuses, named]) =>
    Effect.gen(function* () {
      const redirects = statuses.map((status, at) => ({ status, headers: { Location: `/${at}/` } }))
      const fake = FakeTransport.make({ "*": [...redirects, {}] })
      const { reports, onProgress } = recorder()
      const request = Request.setMethod(Request.post("http://a.test/files"), method)
      const sent = upload(yield* fileOf(Buffer.from("abc")), request, { onProgress })
      const outcome = yield* merge(Effect.provide(sent, [fake.layer, NodeFileSystem.layer]))
      const message = expect.stringContaining(`${named} redirect to "/${statuses.indexOf(named ?? 0)}/"`) as string
      expect(outcome).toMatchObject(named === undefined ? { status: 200 } : { reason: "Redirect", message })
      expect(reports.at(-1)?.bytes).toBe(named === undefined ? 3 : 0)
    })
  )

  it.scoped("uses a client and a content type, and sends nothing for bad input", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make(() => ({}))
      const path = yield* fileOf(Buffer.from("a,b"))
      const client = Client.make({ baseUrl: "https://a.test/v1" })
      const send = (from: string, to: string | Request.Request) =>
        Effect.provide(upload(from, to, { client, contentType: "text/csv" }), [fake.layer, NodeFileSystem.layer])
      expect(yield* Effect.flip(send(`${path}-missing`, "a"))).toMatchObject(withReason("NotFound"))
      expect((yield* Effect.flip(send(dirname(path), "a"))).message).toContain("is a directory")
      expect((yield* Effect.flip(send(path, Request.get("a")))).message).toContain("a GET uploads nothing")
      yield* send(path, "a")
      expect(fake.requests.map(({ url, text, headers }) => [url, text, headers.get("content-type")])).toEqual([
        ["https://a.test/v1/a", "a,b", "text/csv"]
      ])
    })
  )
})
