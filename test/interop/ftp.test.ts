import { mkdirSync, readdirSync, readFileSync, symlinkSync, utimesSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect } from "@effect/vitest"
import { Effect, type Scope, Stream } from "effect"
import { Client, Ftp, Request, Response, type Transport } from "effect-requests"
import { test } from "../node/ftp/support.js"
import { collect, sameBytes, seededBytes } from "../support/samples/data.js"
import { withLogs } from "../support/logs.js"
import { startMicrosocks, startTinyproxy } from "./support/proxies.js"
import { startPyftpdlib } from "./support/pyftpdlib.js"
import { startVsftpd, type VsftpdOptions } from "./support/vsftpd.js"

interface Subject {
  readonly client: Client.Client
  readonly root: string
}

const vsftpd = (options: VsftpdOptions) =>
  Effect.map(startVsftpd(options), ({ url, root, ca }) => ({
    root,
    client: Client.make({ baseUrl: url, tls: { ca }, ftp: { explicitTls: options.tls === "explicit" } })
  }))

const subjects: Record<string, Effect.Effect<Subject, never, Scope.Scope>> = {
  vsftpd: vsftpd({}),
  "vsftpd without EPSV": vsftpd({ config: { cmds_denied: "EPSV", pasv_address: "127.0.0.9" } }),
  "vsftpd with explicit TLS": vsftpd({ tls: "explicit" }),
  "vsftpd with implicit TLS": vsftpd({ tls: "implicit" }),
  pyftpdlib: Effect.map(startPyftpdlib(), ({ url, root, user, password }) => ({
    root,
    client: Client.make({ baseUrl: url, auth: { type: "basic", user, password } })
  }))
}

const big = seededBytes(8_000_000)
const time = new Date("2020-01-02T00:00:00Z")

describe.each(Object.entries(subjects))("%s", (_, start) => {
  const against = <E>(name: string, body: (subject: Subject) => Effect.Effect<void, E, Scope.Scope | Transport>) =>
    test(name, () => Effect.flatMap(start, body))

  against("takes files of every size into new directories and gives them back, all on one login", ({ client, root }) =>
    Effect.gen(function* () {
      const send = (request: Request.Request) => client.send(Request.verbosity(request, 1))
      const work = Effect.forEach([0, 1, 16_384, 70_001, big.length, 0, 2], (length, index) =>
        Effect.gen(function* () {
          const [path, content] = [`new/${index}/résumé ${length}`, big.subarray(0, length)]
          expect((yield* send(Request.get(path))).status).toBe(550)
          expect((yield* send(Request.bodyBytes(Request.put(path), content))).status).toBe(226)
          expect(sameBytes(readFileSync(join(root, path)), content)).toBe(true)
          const response = yield* send(Request.get(path))
          expect([response.status, sameBytes(response.body, content)]).toEqual([226, true])
        })
      )
      const [, logs] = yield* withLogs(work)
      expect(logs.filter((line) => line.startsWith("> USER"))).toHaveLength(1)
    })
  )

  against("streams, resumes, and carries on after a stream is abandoned", ({ client, root }) =>
    Effect.gen(function* () {
      writeFileSync(join(root, "big"), big)
      yield* collect(Stream.take(client.stream(Request.get("big")), 1))
      const rest = yield* client.open(Request.get("big").pipe(Request.setHeader("Range", "bytes=1000-")))
      expect([rest.headers.get("content-range"), rest.contentLength]).toEqual(["bytes 1000-7999999/8000000", 7_999_000])
      expect(sameBytes(Buffer.concat(yield* collect(rest.body)), big.subarray(1000))).toBe(true)
      for (let again = 0; again < 2; again++) {
        const whole = yield* client.open(Request.get("big"))
        expect(whole.contentLength).toBe(big.length)
        expect(sameBytes(Buffer.concat(yield* collect(whole.body)), big)).toBe(true)
      }
    })
  )

  against("keeps hits and misses apart when many run at once", ({ client, root }) =>
    Effect.gen(function* () {
      const ids = Array.from({ length: 200 }, (_, id) => id)
      for (const id of ids) if (id % 3 !== 0) writeFileSync(join(root, `f${id}`), `file ${id}`)
      const responses = yield* Effect.forEach(ids, (id) => client.send(Request.get(`f${id}`)), { concurrency: 8 })
      expect(
        responses.map((response) => (response.status === 226 ? Response.text(response) : response.status))
      ).toEqual(ids.map((id) => (id % 3 === 0 ? 550 : `file ${id}`)))
    })
  )

  against("lists, describes, renames and deletes", ({ client, root }) =>
    Effect.gen(function* () {
      const options = { client }
      const directory = join(root, "a dir*")
      mkdirSync(join(directory, "empty"), { recursive: true })
      writeFileSync(join(directory, "é #1.txt"), "twelve bytes")
      utimesSync(join(directory, "é #1.txt"), time, time)
      symlinkSync("a dir*", join(root, "link"))

      const { entries, unparsed } = yield* Ftp.list("a dir*", options)
      const file = entries.find(({ type }) => type === "file")!
      expect([entries.map(({ name }) => name).sort(), unparsed]).toEqual([["empty", "é #1.txt"], []])
      expect(file).toMatchObject({ size: 12, modifiedAt: time })
      expect((yield* Ftp.list("a dir*/empty", options)).entries).toEqual([])
      expect((yield* Ftp.list("", options)).entries.map(({ name }) => name).sort()).toEqual(["a dir*", "link"])
      expect(yield* Effect.flip(Ftp.list("missing", options))).toMatchObject({ status: 550 })

      expect([yield* Ftp.size(file.url, options), yield* Ftp.modifiedAt(file.url, options)]).toEqual([12, time])
      const head = yield* client.send(Request.head(file.url))
      expect([head.status, head.headers.get("last-modified")]).toEqual([213, time.toUTCString()])
      expect((yield* Ftp.command("a dir*", ["NOOP", "PWD"], options)).statusText).toContain('/a dir*"')

      yield* Ftp.makeDirectory("x/y", options)
      yield* Ftp.rename(file.url, "../x/y/moved", options)
      expect(Response.text(yield* client.send(Request.make("LIST", "x/y/moved")))).toMatch(/^-.* 12 .*moved\r\n$/)
      yield* Ftp.remove("x/y/moved", options)
      yield* Ftp.removeDirectory("x/y", options)
      expect([readdirSync(join(root, "x")), readdirSync(directory)]).toEqual([[], ["empty"]])
    })
  )
})

describe.each([
  ["tinyproxy", startTinyproxy],
  ["microsocks", startMicrosocks]
])("through %s", (_, startProxy) => {
  test("vsftpd takes a file and gives it back, with and without TLS", () =>
    Effect.gen(function* () {
      const via = Request.proxy((yield* startProxy).url)
      for (const tls of [undefined, "explicit"] as const) {
        const { client } = yield* vsftpd({ tls })
        for (const length of [big.length, 0, 10, 300_000, big.length]) {
          const content = big.subarray(0, length)
          const { status } = yield* client.send(Request.put("f").pipe(Request.bodyBytes(content), via))
          expect({ tls, length, status }).toEqual({ tls, length, status: 226 })
          expect(sameBytes((yield* client.send(via(Request.get("f")))).body, content)).toBe(true)
        }
      }
    }))
})

describe("refusals", () => {
  test("a server without TLS is not spoken to in the clear, and one that demands TLS says so", () =>
    Effect.gen(function* () {
      const [plain, strict] = [yield* startVsftpd(), yield* startVsftpd({ tls: "explicit" })]
      const secure = Request.ftp({ explicitTls: true })
      expect(yield* Effect.flip(Client.send(secure(Request.get(plain.url))))).toMatchObject({ reason: "Tls" })
      expect(yield* Effect.flip(Client.send(secure(Request.get(strict.url))))).toMatchObject({ reason: "Tls" })
      expect((yield* Client.send(Request.get(strict.url))).status).toBe(530)
    }))

  test("a wrong password is a 530", () =>
    Effect.gen(function* () {
      const { url, user } = yield* startPyftpdlib()
      expect((yield* Client.send(Request.get(url).pipe(Request.basicAuth(user, "wrong")))).status).toBe(530)
      const { port } = yield* startVsftpd()
      expect((yield* Client.send(Request.get(`ftp://127.0.0.1:${port}`))).status).toBe(530)
    }))
})
