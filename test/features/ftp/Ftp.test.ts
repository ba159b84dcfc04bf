import { describe, expect, it } from "@effect/vitest"
import { Data, Effect } from "effect"
import { Client, FakeTransport, Ftp, Request, Retry } from "effect-requests"
import { sent, test, textFrom } from "../../node/ftp/support.js"
import { FILE_TIME, ftpServer } from "../../support/servers/ftp.js"

const files = { "pub/a b.txt": "twelve bytes", "pub/docs/readme": "read me" }

describe("list", () => {
  test("gives typed entries from MLSD", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files })
      const { entries, unparsed, text } = yield* Ftp.list(`${url.replace("//", "//u:secret@")}/pub`)
      expect(entries).toMatchObject([
        { name: "docs", type: "directory", url: `${url}/pub/docs/`, size: undefined },
        { name: "a b.txt", type: "file", url: `${url}/pub/a%20b.txt`, size: 12, modifiedAt: FILE_TIME }
      ])
      expect([unparsed, text]).toEqual([[], entries.map(({ line }) => `${line}\r\n`).join("")])
    }))

  test("falls back to a plain LIST, and does not ask a session twice for what it lacks", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, on: { MLSD: "502 Not implemented" } })
      expect((yield* Ftp.list(`${server.url}/pub/`)).entries.map(({ name }) => name)).toEqual(["docs", "a b.txt"])
      server.on.LIST = (peer) => peer.send("01-02-20  03:04PM  <DIR>  docs\r\nsomething else\r\n")
      expect(yield* Ftp.list(server.url)).toMatchObject({ entries: [{ name: "docs" }], unparsed: ["something else"] })
      expect(sent(server, "MLSD", "LIST")).toEqual(["MLSD", "LIST", "LIST"])
    }))

  test("tells an empty directory from a missing one, and tries a bad login once", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ users: { anonymous: "anonymous@" } })
      expect((yield* Ftp.list(server.url)).entries).toEqual([])
      Object.assign(server.on, { MLSD: "500 What?", LIST: "450 No files found" })
      expect((yield* Ftp.list(server.url)).entries).toEqual([])
      expect(yield* Effect.flip(Ftp.list(`${server.url}/missing`))).toMatchObject({ _tag: "StatusError", status: 550 })
      const stranger = Request.get(server.url).pipe(Request.basicAuth("who", "what"))
      expect(yield* Effect.flip(Ftp.list(stranger))).toMatchObject({ status: 530 })
      expect(server.commands.filter((line) => line === "USER who")).toHaveLength(1)
    }))

  test("gives names that can be fetched, in any encoding", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files: { "\xe4/\xf6": "found" } })
      const latin1 = Request.ftp({ encoding: "latin1" })
      const [named] = (yield* Ftp.list(latin1(Request.get(`${url}/ä`)))).entries
      expect(yield* textFrom(latin1(Request.get(`${url}/ä/${named?.name}`)))).toBe("found")
      const [directory] = (yield* Ftp.list(url)).entries
      const [garbled] = (yield* Ftp.list(directory!.url)).entries
      expect([garbled?.name, yield* textFrom(Request.get(garbled!.url))]).toEqual(["\ufffd", "found"])
    }))
})

describe("files and directories", () => {
  test("are measured, made, renamed and removed", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      const options = { client: Client.make({ baseUrl: `${server.url}/pub` }) }
      expect([yield* Ftp.size("a b.txt", options), yield* Ftp.modifiedAt("a b.txt", options)]).toEqual([12, FILE_TIME])
      yield* Ftp.makeDirectory("x/y/", options)
      expect(yield* Effect.flip(Ftp.makeDirectory("x", options))).toMatchObject({ status: 550 })
      yield* Ftp.rename("a b.txt", "x/y/c", options)
      expect(yield* Effect.flip(Ftp.removeDirectory("x/y", options))).toMatchObject({ status: 550 })
      yield* Ftp.remove("x/y/c", options)
      yield* Ftp.removeDirectory("x/y", options)
      expect([[...server.files.keys()], server.directories.has("pub/x/y")]).toEqual([["pub/docs/readme"], false])
      for (const call of [Ftp.size, Ftp.modifiedAt, Ftp.remove]) {
        expect(yield* Effect.flip(Effect.asVoid(call(`${server.url}/missing`)))).toMatchObject({ status: 550 })
      }
    }))

  test("a new name starts beside the old one, at the login directory, or at the root", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ on: { RNFR: "350 Go on", RNTO: "250 Done" } })
      const names = ["b #1?%20:é", "../out/b", "/b", "//srv/b", `${server.url.replace("//", "//u:p@")}/é%20b`]
      for (const to of names) yield* Ftp.rename(`${server.url}/in/a/`, to)
      const paths = ["in/b #1?%20:\xc3\xa9", "out/b", "b", "/srv/b", "\xc3\xa9 b"]
      expect(sent(server, "RNFR", "RNTO")).toEqual(paths.flatMap((path) => ["RNFR in/a", `RNTO ${path}`]))
      expect(yield* Effect.flip(Ftp.rename(`${server.url}/a`, "b\r\nDELE c"))).toMatchObject({ reason: "InvalidUrl" })
    }))
})

describe("command", () => {
  test("runs in the URL's directory, stops at a refusal, and leaves nothing behind for the next request", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, on: { FEAT: "211-Features:\r\n SIZE\r\n211 End" } })
      expect(yield* Ftp.command(server.url, "FEAT")).toMatchObject({ status: 211, statusText: "Features:\n SIZE\nEnd" })
      yield* Ftp.command(`${server.url}/pub`, ["RNFR a b.txt", "RNTO c", "CWD docs", "REST 3"])
      expect(yield* textFrom(Request.get(`${server.url}/pub/c`))).toBe("twelve bytes")
      expect(yield* Effect.flip(Ftp.command(server.url, ["SITE X", "DELE pub/c"]))).toMatchObject({ status: 502 })
      for (const wrong of ["NOOP\r\nDELE pub/c", []]) {
        expect(yield* Effect.flip(Ftp.command(server.url, wrong))).toMatchObject({ reason: "InvalidRequest" })
      }
      expect(sent(server, "DELE")).toEqual([])
    }))
})

describe("as plain requests", () => {
  it.effect("the calls run on the fake", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({
        "MLSD /pub/": { body: "type=file;size=3; a.txt\r\n" },
        "SIZE /pub/a.txt": [
          { status: 213, statusText: "3" },
          { status: 213, statusText: "large" }
        ]
      })
      const calls = Effect.gen(function* () {
        const { entries } = yield* Ftp.list("ftp://files.test/pub")
        expect(yield* Ftp.size(entries[0]!.url)).toBe(3)
        expect(yield* Effect.flip(Ftp.size(entries[0]!.url))).toMatchObject({ reason: "Protocol" })
        expect(yield* Effect.flip(Ftp.remove("https://files.test/a"))).toMatchObject({ reason: "InvalidUrl" })
      })
      yield* Effect.provide(calls, fake.layer)
      expect(fake.requests).toHaveLength(3)
    })
  )

  test("they pass through interceptors, whose errors are in their type", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer()
      class ReadOnly extends Data.TaggedError("ReadOnly") {}
      const client = Client.use(Client.make(), () => Effect.fail(new ReadOnly()))
      const caught = Effect.catchTag(Ftp.remove(`${url}/a`, { client }), "ReadOnly", () => Effect.succeed("kept"))
      expect(yield* caught).toBe("kept")
    }))

  test("a listing is retried after a transient refusal, and a rename is not", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, on: { RNTO: "450 Busy" } })
      server.on.MLSD = (peer) => (delete server.on.MLSD, peer.reply("425 Try again"))
      const client = Client.use(Client.make({ baseUrl: server.url }), Retry.transient())
      expect((yield* Ftp.list("pub", { client })).entries).toHaveLength(2)
      expect(yield* Effect.flip(Ftp.rename("pub/a b.txt", "c", { client }))).toMatchObject({ status: 450 })
      expect(sent(server, "MLSD", "RNTO")).toEqual(["MLSD", "MLSD", "RNTO pub/c"])
    }))
})
