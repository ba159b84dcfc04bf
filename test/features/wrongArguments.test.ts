import { writeFileSync } from "node:fs"
import { NodeFileSystem } from "@effect/platform-node"
import { expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import type { Transport } from "effect-requests"
import { Client, download, FakeTransport, Ndjson, Pagination, Request, RequestPool, Sse, upload } from "effect-requests"
import { tempPath } from "../support/downloads.js"
import { fromResult, tapSync } from "../support/effect/runtime.js"
import { it } from "../support/effect/it.js"
import type { FileSystem } from "../support/effect/platform.js"

type Call = (path: string) => Effect.Effect<unknown, unknown, Transport | FileSystem.FileSystem>

const url = "http://a.test/"
const get = Request.get(url)
const loose = (value: unknown) => value as never
const throwing = () => {
  throw new Error("oops")
}
const late = ({ bytes }: { bytes: number }) => (bytes === 0 ? Effect.void : undefined)

const transfers = (
  name: string,
  run: (path: string, options: never) => ReturnType<Call>
): Array<[string, Call, string]> => [
  [`${name} with null options`, (path) => run(path, loose(null)), `options of ${name}`],
  [`${name} with an uncalled Client.make`, (path) => run(path, loose({ client: Client.make })), `client of ${name}`],
  [`${name} to no path`, () => run(loose(undefined), loose({})), "path"],
  ...[Effect.void, () => undefined, () => Promise.resolve(), throwing, late].map(
    (onProgress, at): [string, Call, string] => [
      `${name} with wrong onProgress ${at}`,
      (path) => run(path, loose({ onProgress })),
      "onProgress"
    ]
  )
]
const drained =
  (make: () => Stream.Stream<unknown, unknown, Transport>): Call =>
  () =>
    Stream.runDrain(make())
const pool =
  (jobs: unknown, options?: unknown): Call =>
  () =>
    Stream.runForEach(RequestPool.run(loose(jobs), loose(options)), ({ result }) => fromResult(result))
const cursor = (given: unknown) => drained(() => Pagination.byCursor(get, loose(given)))

it.scoped.each<[string, Call, string]>([
  ...transfers("download", (path, options) => download(url, path, options)),
  ...transfers("upload", (path, options) => upload(path, url, options)),
  ["download from null", (path) => download(loose(null), path), "URL"],
  ["download's arguments swapped", () => download("file", "ftp://me:hunter2@a.test/file"), "URL first"],
  ["a checksum as text", (path) => download(url, path, { checksum: loose("abc") }), "checksum"],
  ["upload to null", (path) => upload(path, loose(null)), "URL"],
  ["events of null", drained(() => Sse.events(loose(null), {})), "not a Request"],
  ["events with null options", drained(() => Sse.events(get, loose(null))), "options of Sse.events"],
  ["a null reconnect", drained(() => Sse.events(get, { reconnect: loose(null) })), "reconnect must be"],
  ["events with no client", drained(() => Sse.events(get, { client: loose({}) })), "client of Sse.events"],
  ["values of null", drained(() => Ndjson.values(loose(null), Schema.Unknown)), "not a Request"],
  ["values with no Schema", drained(() => Ndjson.values(get, loose(undefined))), "schema"],
  ["values with null options", drained(() => Ndjson.values(get, Schema.Unknown, loose(null))), "options of Ndjson"],
  ["values with no client", drained(() => Ndjson.values(get, Schema.Unknown, { client: loose(1) })), "client of"],
  ["pages of null", drained(() => Pagination.byLink(loose(null), {})), "not a Request"],
  ["pages with no client", drained(() => Pagination.byLink(get, { client: loose("a") })), "client of Pagination"],
  ["a cursor for null", drained(() => Pagination.byCursor(loose(null), () => Effect.never)), "not a Request"],
  ["no cursor", cursor(undefined), "cursor must be a function"],
  ["a cursor that gives no Effect", cursor(() => ({ page: 1 })), "cursor must return an Effect"],
  ["a cursor that throws", cursor(throwing), "cursor threw: oops"],
  ["a cursor whose Effect gives nothing", cursor(() => Effect.void), "{ page, next }"],
  ["null for jobs", pool(null), "jobs must be"],
  ["a URL for jobs", pool(url), "jobs must be"],
  ["one job for jobs", pool({ request: get }), "jobs must be"],
  ["a null job", pool([null]), "{ request, opaque }"],
  ["a Request for a job", pool([get]), "{ request, opaque }"],
  ["a pool with null options", pool([{ request: get }], null), "options of RequestPool.run"],
  ["a pool with no client", pool([{ request: get }], { client: Client.make }), "client of RequestPool.run"]
])("%s is an InvalidRequest that names it", ([, call, named]) =>
  Effect.gen(function* () {
    const path = yield* tapSync(tempPath, (path) => writeFileSync(path, Buffer.alloc(300_000)))
    const layer = FakeTransport.make(() => ({ body: "1\n" })).layer
    const error = yield* Effect.flip(Effect.provide(call(path), [layer, NodeFileSystem.layer]))
    expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
    expect((error as Error).message).toContain(named)
    expect((error as Error).message).not.toContain("hunter2")
  })
)
