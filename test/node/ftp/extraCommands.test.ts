import { readFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, download, Request, Retry } from "effect-requests"
import { tempDirectory } from "../../support/files.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { NodeFileSystem } from "@effect/platform-node"
import { errorOf, sent, statusOf, test, textFrom } from "./support.js"

const files = { f: "content" }

test("commands go before and after an upload on its connection, which nobody inherits", () =>
  Effect.gen(function* () {
    const server = yield* ftpServer({ files })
    yield* textFrom(Request.get(`${server.url}/f`))
    const put = Request.bodyText(Request.put(`${server.url}/tmp`), "new")
    const options = { before: ["*DELE missing", "TYPE A"], after: ["RNFR tmp", "RNTO g"] }
    expect([yield* statusOf(Request.ftp(put, options)), server.sockets.length]).toEqual([226, 1])
    expect(sent(server, "DELE", "TYPE", "STOR", "RNTO").join()).toBe(
      "TYPE I,DELE missing,TYPE A,TYPE I,STOR tmp,RNTO g"
    )
    expect([yield* textFrom(Request.get(`${server.url}/g`)), server.sockets.length]).toEqual(["new", 2])
  }))

test("a refusal stops what would follow it, and is never a success", () =>
  Effect.gen(function* () {
    const server = yield* ftpServer({ files })
    const get = Request.get(`${server.url}/f`)
    expect(yield* statusOf(Request.ftp(get, { before: ["DELE missing", "DELE f"] }))).toBe(550)
    expect(sent(server, "RETR")).toEqual([])
    expect(yield* statusOf(Request.ftp(Request.get(`${server.url}/missing`), { after: ["DELE f"] }))).toBe(550)
    const late = Request.ftp(get, { after: ["DELE missing", "DELE f"] })
    expect(yield* statusOf(late)).toBe(550)
    expect(yield* Effect.flip(Stream.runDrain(Client.stream(late)))).toMatchObject({ reason: "Ftp" })
    expect(yield* statusOf(Request.ftp(Request.head(get.url), { after: ["DELE f"] }))).toBe(213)
    expect(server.files.has("f")).toBe(true)
  }))

test("neither Retry nor download sends the commands twice, and a broken transfer sends none after it", () =>
  Effect.gen(function* () {
    const server = yield* ftpServer({ files, cut: () => ({ after: 2 }) })
    const get = Request.ftp(Request.get(`${server.url}/f`), { before: ["*SITE once"], after: ["DELE f"] })
    expect((yield* Client.use(Client.make(), Retry.transient()).send(get)).status).toBe(426)
    yield* Effect.flip(Effect.provide(download(get, join(yield* tempDirectory, "f")), NodeFileSystem.layer))
    expect(sent(server, "SITE", "DELE")).toEqual(["SITE once", "SITE once"])
  }))

test("download saves a file that has commands around it", () =>
  Effect.gen(function* () {
    const server = yield* ftpServer({ files: { "d/f": "content" } })
    const path = join(yield* tempDirectory, "f")
    const get = Request.ftp(Request.get(`${server.url}/f`), { before: ["CWD d"], after: ["RNFR f", "RNTO done"] })
    yield* Effect.provide(download(get, path), NodeFileSystem.layer)
    expect([readFileSync(path, "utf8"), ...server.files.keys()]).toEqual(["content", "d/done"])
  }))

test("what is no list of commands is refused before anything is dialled", () =>
  Effect.gen(function* () {
    const server = yield* ftpServer({ files })
    for (const before of ["NOOP", ["NOOP\r\nDELE f"], [""], [7], null]) {
      const error = yield* errorOf(Request.ftp(Request.get(`${server.url}/f`), { before: before as never }))
      expect(error.message).toContain("ftp.before must be an array of commands")
    }
    expect(server.sockets).toEqual([])
  }))
