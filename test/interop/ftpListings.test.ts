import { chmodSync, mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Ftp, Request, Response } from "effect-requests"
import { test } from "../node/ftp/support.js"
import { collect, sameBytes, seededBytes } from "../support/samples/data.js"
import { unprivileged } from "./support/processes.js"
import { startProftpd, startPureFtpd } from "./support/unpackedFtpServers.js"
import { startVsftpd } from "./support/vsftpd.js"

const LONGEST_LISTING = 20

const servers = [
  ["vsftpd", startVsftpd({ account: unprivileged })],
  ["ProFTPD", startProftpd],
  ["Pure-FTPd", startPureFtpd(LONGEST_LISTING)]
] as const

/** Makes a directory of files, each of which holds its own name. */
const fill = (directory: string, names: ReadonlyArray<string>): string => {
  mkdirSync(directory)
  for (const name of names) writeFileSync(join(directory, name), name)
  return directory
}

/** Makes Ftp.list use LIST on a server that has MLSD. */
const withoutMlsd = (client: Client.Client): Client.Client =>
  Client.use(client, (request, next) =>
    request.method === "MLSD" ? Effect.succeed(Response.make(request, { status: 502 })) : next(request)
  )

describe.each(servers)("%s", (name, start) => {
  const site = Effect.map(start, ({ url, root }) => ({ root, client: Client.make({ baseUrl: url }) }))

  test("lists dot files and odd names, by MLSD and by LIST, with URLs that reach them", () =>
    Effect.gen(function* () {
      const { root, client } = yield* site
      const names = [
        ".dot",
        " lead",
        "two  spaces",
        "a -> b",
        "-l",
        "é [x]#%",
        "Jan 02  2020 x",
        "2019 report",
        "a;b=c"
      ]
      fill(join(root, "odd"), names)
      fill(join(root, "flag"), ["-a", "b"])
      for (const lister of [client, withoutMlsd(client)]) {
        expect((yield* Ftp.list("flag", { client: lister })).entries).toHaveLength(2)
        const { entries, unparsed } = yield* Ftp.list("odd", { client: lister })
        expect([entries.map(({ name }) => name).sort(), unparsed]).toEqual([[...names].sort(), []])
        for (const { name, size, url } of entries) {
          expect([Response.text(yield* client.send(Request.get(url))), size]).toEqual([name, Buffer.byteLength(name)])
        }
      }
    }))

  test("tells an empty directory from a missing one and from one that cannot be read", () =>
    Effect.gen(function* () {
      const { root, client } = yield* site
      fill(join(root, "empty"), [])
      for (const [directory, mode] of [
        ["unreadable", 0o111],
        ["closed", 0o000]
      ] as const) {
        const path = fill(join(root, directory), ["hidden"])
        chmodSync(path, mode)
        yield* Effect.addFinalizer(() => Effect.sync(() => chmodSync(path, 0o755)))
      }
      for (const directory of ["missing", "closed"]) {
        expect(yield* Effect.flip(Ftp.list(directory, { client }))).toMatchObject({ _tag: "StatusError", status: 550 })
      }
      expect(yield* Effect.flip(Ftp.list("unreadable", { client }))).toMatchObject(
        name === "ProFTPD" ? { _tag: "StatusError", status: 550 } : { _tag: "RequestError", reason: "Ftp" }
      )
      for (const lister of [client, withoutMlsd(client)]) {
        expect(yield* Ftp.list("empty", { client: lister })).toMatchObject({ entries: [], unparsed: [] })
      }
    }))

  test("gives a long listing whole, or fails if the server truncates it", () =>
    Effect.gen(function* () {
      const { root, client } = yield* site
      fill(
        join(root, "many"),
        Array.from({ length: LONGEST_LISTING * 2 }, (_, index) => `f${index}`)
      )
      for (const lister of [client, withoutMlsd(client)]) {
        const listing = Ftp.list("many", { client: lister })
        if (name === "Pure-FTPd") expect((yield* Effect.flip(listing)).message).toContain("Output truncated")
        else expect((yield* listing).entries).toHaveLength(LONGEST_LISTING * 2)
      }
    }))

  test("serves ranges one after another, buffered and streamed", () =>
    Effect.gen(function* () {
      const { root, client } = yield* site
      const big = seededBytes(8_000_000)
      writeFileSync(join(root, "big"), big)
      const ranged = (range: string) => Request.setHeader(Request.get("big"), "Range", `bytes=${range}`)
      for (const [range, wanted] of [
        ["2-4", big.subarray(2, 5)],
        ["-3", big.subarray(-3)],
        ["1000000-1999999", big.subarray(1_000_000, 2_000_000)],
        ["7999990-9000000", big.subarray(7_999_990)],
        ["7000000-", big.subarray(7_000_000)]
      ] as const) {
        expect(sameBytes((yield* client.send(ranged(range))).body, wanted)).toBe(true)
        expect(sameBytes(Buffer.concat(yield* collect(client.stream(ranged(range)))), wanted)).toBe(true)
      }
      expect(yield* Effect.flip(client.send(ranged("8000000-8000001")))).toMatchObject({ reason: "Ftp" })
    }))
})
