import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, getContent, postContent, putContent, Request } from "effect-requests"
import { bytesOf, collect, collectText, sameBytes, seededBytes, textOf } from "../../support/samples/data.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { errorOf, sent, statusOf, test, textFrom } from "./support.js"

const files = { "a.txt": "0123456789", empty: "", "pub/b.txt": "bee" }

describe("downloads", () => {
  test("a buffered one has the final reply as its status", () =>
    Effect.gen(function* () {
      const big = seededBytes(3_000_000)
      const { url } = yield* ftpServer({ files: { ...files, big } })
      const response = yield* Client.send(Request.get(`${url}/big`))
      expect(response).toMatchObject({ status: 226, statusText: "Sent", protocol: "ftp", contentLength: big.length })
      expect(sameBytes(response.body, big)).toBe(true)
      expect(yield* getContent(`${url}/empty`)).toHaveLength(0)
    }))

  test("a streamed one starts at the 150, with its size, in chunks no larger than bufferSize", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files })
      const response = yield* Client.open(Request.get(`${url}/a.txt`).pipe(Request.bufferSize(4)))
      expect(response).toMatchObject({ status: 150, contentLength: 10 })
      expect((yield* collect(response.body)).map(textOf)).toEqual(["0123", "4567", "89"])
    }))

  test("a refusal is a response, or a StatusError where the status is hidden, and the session lives on", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* ftpServer({ files })
      const missing = Request.get(`${url}/missing`)
      expect(yield* statusOf(missing)).toBe(550)
      expect(yield* Effect.flip(getContent(missing.url))).toMatchObject({ _tag: "StatusError", status: 550 })
      expect(yield* Effect.flip(collect(Client.stream(missing)))).toMatchObject({ _tag: "StatusError", status: 550 })
      expect(yield* textFrom(Request.get(`${url}/a.txt`))).toBe("0123456789")
      expect(sockets).toHaveLength(1)
    }))

  test("a reused session sends only what the transfer needs", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      yield* getContent(`${server.url}/a.txt`)
      server.commands.length = 0
      const { timings } = yield* Client.send(Request.get(`${server.url}/pub/b.txt`))
      expect(server.commands).toEqual(["EPSV", "SIZE pub/b.txt", "RETR pub/b.txt"])
      expect(timings).toMatchObject({ dns: 0, connect: 0, tls: 0 })
    }))

  test("SIZE is left out once the server has been seen to announce true sizes", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      let content = "0123456789"
      server.on.RETR = async (peer) => {
        peer.reply("150 Opening for a (1 bytes).txt (10 bytes).")
        ;(await peer.data()).end(content)
        peer.reply("226 Sent")
      }
      const request = Request.get(`${server.url}/a.txt`)
      yield* textFrom(request)
      content = "01234"
      expect((yield* errorOf(request)).message).toContain("expected 10 bytes, received 5")
      expect(sent(server, "SIZE")).toHaveLength(1)
    }))

  test("a server without SIZE still serves, and a file that has grown comes whole", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files, on: { SIZE: "502 No" } })
      const response = yield* Client.open(Request.get(`${url}/a.txt`))
      expect([response.contentLength, yield* collectText(response.body)]).toEqual([undefined, "0123456789"])
      on.SIZE = "213 4"
      expect(yield* textFrom(Request.get(`${url}/a.txt`))).toBe("0123456789")
    }))

  test("maxContentLength holds with and without a stated size", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      const request = Request.get(`${url}/a.txt`).pipe(Request.maxContentLength(9))
      expect(yield* errorOf(request)).toMatchObject({ reason: "BodyTooLarge" })
      on.SIZE = "502 No"
      expect(yield* errorOf(request)).toMatchObject({ reason: "BodyTooLarge" })
    }))

  test("a type code in the URL picks text mode or a list of names", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      yield* getContent(`${server.url}/a.txt;type=a`)
      yield* getContent(`${server.url}/a.txt;type=i`)
      expect(sent(server, "TYPE", "SIZE", "RETR")).toEqual([
        "TYPE A",
        "RETR a.txt",
        "TYPE I",
        "SIZE a.txt",
        "RETR a.txt"
      ])
      expect(yield* textFrom(Request.get(`${server.url}/pub;type=d`))).toBe("b.txt\r\n")
    }))
})

describe("HEAD", () => {
  test("gives what the server knows of the size and the time", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      const head = (path: string) =>
        Effect.map(Client.send(Request.head(url + path)), ({ status, headers }) => [status, ...headers])
      const time = ["Last-Modified", "Thu, 02 Jan 2020 15:04:05 GMT"]
      expect(yield* head("/a.txt")).toEqual([213, ["Content-Length", "10"], time])
      expect([yield* head("/missing"), yield* head("/pub/"), yield* head("/missing/")]).toEqual([[550], [200], [550]])
      on.SIZE = "502 No"
      expect([yield* head("/a.txt"), yield* head("/missing")]).toEqual([[213, time], [550]])
    }))
})

describe("uploads", () => {
  test("take any body, by PUT or POST", () =>
    Effect.gen(function* () {
      const { url, files } = yield* ftpServer()
      const big = seededBytes(5_000_000)
      expect(yield* statusOf(Request.put(`${url}/big`).pipe(Request.bodyBytes(big)))).toBe(226)
      expect(sameBytes(files.get("big")!, big)).toBe(true)
      yield* postContent(`${url}/streamed`, Stream.make(bytesOf("one "), bytesOf(""), bytesOf("two")))
      yield* putContent(`${url}/empty`, "")
      yield* Client.send(Request.make("APPE", `${url}/streamed`).pipe(Request.bodyText(" three")))
      expect([textOf(files.get("streamed")!), files.get("empty")?.length]).toEqual(["one two three", 0])
    }))

  test("create missing directories, even side by side and from a stream that can be read once", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      const names = ["1", "2", "3", "4"]
      const put = (name: string) => putContent(`${server.url}/pub/x/y/${name}`, Stream.make(bytesOf(name)))
      yield* Effect.forEach(names, put, { concurrency: "unbounded" })
      expect(names.map((name) => textOf(server.files.get(`pub/x/y/${name}`)!))).toEqual(names)
      server.commands.length = 0
      yield* put("5")
      expect(server.commands).toEqual(["EPSV", "STOR pub/x/y/5"])
    }))

  test("a refusal that directories do not cure is the status", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ on: { STOR: "550 Permission denied" } })
      expect(yield* statusOf(Request.put(`${server.url}//x/y/f`))).toBe(550)
      expect(sent(server, "STOR", "MKD")).toEqual(["STOR /x/y/f", "MKD /x", "MKD /x/y", "STOR /x/y/f"])
    }))

  test("an opened upload has finished by the time that its response comes", () =>
    Effect.gen(function* () {
      const { url, files } = yield* ftpServer()
      const request = Request.put(`${url}/f`).pipe(Request.setBody(Body.stream(Stream.make(bytesOf("all")))))
      expect((yield* Effect.scoped(Client.open(request))).status).toBe(226)
      expect(textOf(files.get("f")!)).toBe("all")
    }))
})

describe("paths", () => {
  test("start at the login directory, whatever the session did before", () =>
    Effect.gen(function* () {
      const tree = { 'home/"u"/a/f1': "one", 'home/"u"/b/f2': "two", "etc/motd": "root" }
      const { url, sockets } = yield* ftpServer({ files: tree, home: 'home/"u"' })
      expect(yield* collectText(Client.stream(Request.get(`${url}/a/f1`)))).toBe("one")
      expect(yield* textFrom(Request.make("NLST", `${url}/a`))).toBe("f1\r\n")
      expect(yield* textFrom(Request.get(`${url}/b/f2`))).toBe("two")
      expect(yield* textFrom(Request.get(`${url}//etc/motd`))).toBe("root")
      expect(yield* textFrom(Request.get(`${url}/%2Fetc/motd`))).toBe("root")
      expect(sockets).toHaveLength(1)
    }))

  test("a session that cannot get back to its login directory is not used again", () =>
    Effect.gen(function* () {
      const hidden = yield* ftpServer({ files, on: { PWD: "502 No" } })
      const lost = yield* ftpServer({ files, on: { PWD: '257 "/gone"' } })
      for (const { url, sockets } of [hidden, lost]) {
        yield* textFrom(Request.make("LIST", `${url}/pub/`))
        expect(yield* textFrom(Request.get(`${url}/a.txt`))).toBe("0123456789")
        expect(sockets).toHaveLength(2)
      }
    }))

  test("LIST gives the raw listing of a directory or a file, and so does GET of a directory", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files: { ...files, "-l": "" } })
      const line = "-rw-r--r-- 1 u g 3 Jan 02  2020 b.txt\r\n"
      for (const path of ["/pub", "/pub/", "/pub/b.txt"]) {
        expect(yield* textFrom(Request.make("LIST", server.url + path))).toBe(line)
      }
      expect(yield* textFrom(Request.get(`${server.url}/pub/`))).toBe(line)
      expect(yield* statusOf(Request.make("LIST", `${server.url}/missing/`))).toBe(550)
      yield* textFrom(Request.make("LIST", `${server.url}/-l`))
      expect(server.commands.at(-1)).toBe("LIST ./-l")
    }))

  test("names go out as UTF-8, in the chosen encoding, or as the bytes that they escape", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files: { "\xc3\xa4 ?%#": "utf-8", "\xe4/f": "latin1", "\x95\x5c": "sjis" } })
      expect(yield* textFrom(Request.get(`${url}/ä ?%25%23`))).toBe("utf-8")
      expect(yield* textFrom(Request.get(`${url}/%E4/f`))).toBe("latin1")
      expect(yield* textFrom(Request.get(`${url}/ä/f`).pipe(Request.ftp({ encoding: "latin1" })))).toBe("latin1")
      expect(yield* textFrom(Request.get(`${url}/表`).pipe(Request.ftp({ encoding: "shift_jis" })))).toBe("sjis")
      expect(yield* textFrom(Request.make("NLST", url).pipe(Request.ftp({ encoding: "latin1" })))).toContain("ä\r\n")
    }))
})

describe("a request that FTP cannot carry", () => {
  test("is refused before anything is dialled", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* ftpServer({ files })
      const get = Request.get(`${url}/a.txt`)
      const move = Request.make("MOVE", get.url)
      const cases: ReadonlyArray<[Request.Request, string]> = [
        [Request.get(`${url}/a\r\nDELE b`), "line break"],
        [Request.get(`${url}/a%0D%0ADELE b`), "line break"],
        [Request.get(`${url}/a%0ab`), "line break"],
        [Request.get(`${url}/a%00b`), "NUL"],
        [Request.basicAuth(get, "u\r\nDELE b", "p"), "the user name has a line break"],
        [Request.basicAuth(get, "u", "p\nDELE b"), "the password has a line break"],
        [Request.setHeader(move, "Destination", "b%0aDELE c"), "line break"],
        [Request.setHeader(move, "Destination", "ftp://other.test/b"), "its own server"],
        [move, "Destination"],
        [Request.make("QUOTE", url), "text body"],
        [Request.bodyText(Request.make("QUOTE", url), "NOOP\rDELE b"), "line break"],
        [Request.patch(get.url), 'no method "PATCH"'],
        [Request.put(`${url}/pub/`), "name of the file"],
        [Request.del(url), "names a file"],
        [Request.digestAuth(get, "u", "p"), "basicAuth"],
        [Request.unixSocket(get, "/nowhere"), "unixSocket"],
        [Request.ftp(get, { secure: true } as never), 'no option "secure"'],
        [Request.ftp(get, { explicitTls: "yes" } as never), "ftp.explicitTls"],
        [Request.ftp(get, { passive: false } as never), "ftp.passive"],
        [Request.ftp(get, { encoding: "utf-16le" }), "ftp.encoding"],
        [Request.ftp(get, { encoding: "no-such" }), "ftp.encoding"],
        [Request.ftp(Request.get(`${url}/表`), { encoding: "latin1" }), "windows-1252 lacks"]
      ]
      for (const [request, words] of cases) {
        const error = yield* errorOf(request)
        expect(error).toMatchObject({ _tag: "RequestError", reason: expect.stringMatching(/^Invalid/) as string })
        expect(error.message).toContain(words)
      }
      expect(sockets).toHaveLength(0)
    }))
})
