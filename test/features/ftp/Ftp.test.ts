import { describe, expect, it } from "@effect/vitest"
import { Data, Effect } from "effect"
import { Client, FakeTransport, Ftp, Request, Retry, type Transport } from "effect-requests"
import { sent, test, textFrom } from "../../node/ftp/support.js"
import { collect } from "../../support/samples/data.js"
import { FILE_TIME, type FtpHandler, ftpServer } from "../../support/servers/ftp.js"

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

  test("falls back to LIST, and does not ask a session twice for what it lacks", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, on: { MLSD: "502 Not implemented" } })
      expect((yield* Ftp.list(`${server.url}/pub/`)).entries.map(({ name }) => name)).toEqual(["docs", "a b.txt"])
      server.on.LIST = (peer) => peer.send("01-02-20  03:04PM  <DIR>  docs\r\nsomething else\r\n")
      expect(yield* Ftp.list(server.url)).toMatchObject({ entries: [{ name: "docs" }], unparsed: ["something else"] })
      expect(sent(server, "MLSD", "LIST")).toEqual(["MLSD", "LIST -a", "LIST -a"])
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

  test("has dot files, and does without -a where that is refused or taken for a name", () =>
    Effect.gen(function* () {
      const withoutFlag: Array<FtpHandler> = [
        (peer) => peer.reply("550 -a: No such file"),
        (peer) => peer.send(""),
        (peer) => peer.send("-rw-r--r-- 1 u g 0 Jan 02  2020 -a\r\n"),
        (peer) => peer.send("", undefined, "450 No files found")
      ]
      for (const onFlag of [undefined, ...withoutFlag]) {
        const server = yield* ftpServer({ files: { ".env": "", a: "" }, on: { MLSD: "500 No" } })
        if (onFlag) server.on.LIST = (peer, flag, usual) => (flag ? onFlag(peer, flag, usual) : usual())
        expect((yield* Ftp.list(server.url)).entries.map(({ name }) => name)).toEqual(onFlag ? ["a"] : [".env", "a"])
        expect(sent(server, "LIST")).toEqual(onFlag ? ["LIST -a", "LIST"] : ["LIST -a"])
        expect(yield* textFrom(Request.get(server.url))).not.toContain(".env")
      }
    }))

  test("does not give up dot files because of a transient refusal", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, on: { MLSD: "500 No" } })
      server.on.LIST = (peer, flag, usual) => (flag ? peer.reply("425 No data connection") : usual())
      expect(yield* Effect.flip(Ftp.list(server.url))).toMatchObject({ status: 425 })
    }))

  test("fails if a positive reply admits that the listing is incomplete, and so does a raw listing", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      for (const [lines, reply] of [
        ["type=file; a\r\n", "226-Options: -a -l \r\n226 Output truncated to 1 matches"],
        ["", "226 Transfer done (but failed to open directory)."],
        ["", "226-Sorry, we were unable to read [.]\r\n226 0 matches total"]
      ] as const) {
        on.MLSD = on.LIST = on.NLST = (peer) => peer.send(lines, undefined, reply)
        const errors = [
          yield* Effect.flip(Ftp.list(url)),
          yield* Effect.flip(Client.send(Request.make("NLST", url))),
          yield* Effect.flip(collect(Client.stream(Request.get(url))))
        ]
        on.MLSD = "500 No"
        errors.push(yield* Effect.flip(Ftp.list(Request.basicAuth(Request.get(url), "other", "password"))))
        for (const error of errors) {
          expect(error).toMatchObject({ reason: "Ftp", message: expect.stringContaining(reply.slice(-12)) as string })
        }
      }
    }))

  test("trusts LIST after a denied MLSD only if it shows something", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files, on: { MLSD: "550 Permission denied" } })
      expect((yield* Ftp.list(url)).entries).toHaveLength(1)
      on.LIST = (peer) => peer.send("drwxr-xr-x 2 u g 0 Jan 02  2020 .\r\n")
      expect((yield* Ftp.list(url)).entries).toEqual([])
      for (const LIST of [
        (peer) => peer.send(""),
        (peer) => peer.send("total 0\r\n"),
        "450 No files found"
      ] satisfies Array<FtpHandler | string>) {
        on.LIST = LIST
        expect(yield* Effect.flip(Ftp.list(url))).toMatchObject({ _tag: "StatusError", status: 550 })
      }
      on.MLSD = "550 No files found"
      expect((yield* Ftp.list(url)).entries).toEqual([])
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

describe("a wrong argument", () => {
  const url = "ftp://files.test/a"
  it.effect.each<[string, () => Effect.Effect<unknown, Error, Transport>]>([
    ["the target", () => Ftp.list(undefined as never)],
    ["the target", () => Ftp.size(null as never)],
    ["the target", () => Ftp.remove({ url } as never)],
    ["the new name", () => Ftp.rename(url, undefined as never)],
    ["the new name", () => Ftp.rename(url, { client: Client.make() } as never)],
    ["commands", () => Ftp.command(url, undefined as never)],
    ["commands", () => Ftp.command(url, ["NOOP", null] as never)],
    ["the client", () => Ftp.modifiedAt(url, { client: Client.make as never })],
    ["the options", () => Ftp.makeDirectory(url, "client" as never)],
    ["the options", () => Ftp.removeDirectory(url, Client.make() as never)]
  ])("is named, and nothing is sent: %s", ([words, call]) =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({})
      const error = yield* Effect.flip(Effect.provide(call(), fake.layer))
      expect(error).toMatchObject({ reason: "InvalidRequest", message: expect.stringContaining(words) as string })
      expect(fake.requests).toEqual([])
    })
  )
})

describe("as plain requests", () => {
  it.effect("an incomplete listing fails on the fake too", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "MLSD /": { status: 226, statusText: "Output truncated to 2 matches" } })
      const error = yield* Effect.flip(Effect.provide(Ftp.list("ftp://files.test"), fake.layer))
      expect(error).toMatchObject({ reason: "Ftp" })
    })
  )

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
