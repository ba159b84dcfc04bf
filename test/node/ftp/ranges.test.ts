import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request, Response } from "effect-requests"
import { collect, collectText, sameBytes, seededBytes, seededRandom } from "../../support/samples/data.js"
import { certificates } from "../../support/servers/certificates.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { eventually } from "../../support/servers/http.js"
import { errorOf, sent, statusOf, test, textFrom } from "./support.js"

const files = { f: "0123456789", empty: "" }

const ranged = (url: string, range: string): Request.Request => Request.setHeader(Request.get(url), "Range", range)

const streamed = (url: string, range: string) =>
  Effect.gen(function* () {
    const response = yield* Client.open(ranged(url, range))
    return [response.headers.get("content-range"), response.contentLength, yield* collectText(response.body)]
  })

const buffered = (url: string, range: string) =>
  Effect.map(Client.send(ranged(url, range)), (response) => [
    response.status,
    response.headers.get("content-range"),
    Response.text(response)
  ])

describe("a range", () => {
  test("gives exactly its bytes, buffered or streamed, with or without REST", () =>
    Effect.gen(function* () {
      for (const on of [{}, { REST: "502 No" }]) {
        const { url } = yield* ftpServer({ files, on })
        for (const [range, span, text] of [
          ["bytes=2-4", "2-4", "234"],
          ["bytes=0-0", "0-0", "0"],
          ["Bytes= 7-9", "7-9", "789"],
          ["bytes=7-99999999999999999999999", "7-9", "789"],
          ["bytes=-3", "7-9", "789"],
          ["bytes=-30", "0-9", files.f]
        ] as const) {
          expect(yield* buffered(`${url}/f`, range)).toEqual([226, `bytes ${span}/10`, text])
          expect(yield* streamed(`${url}/f`, range)).toEqual([`bytes ${span}/10`, text.length, text])
          expect(yield* textFrom(Request.get(`${url}/f`))).toBe(files.f)
        }
        expect(yield* buffered(`${url}/empty`, "bytes=-3")).toEqual([226, "bytes 0-/0", ""])
      }
    }))

  test("may lie anywhere in a large file, also under TLS, and only its own length counts towards the limit", () =>
    Effect.gen(function* () {
      const [big, random, { ca, server: tls }] = [seededBytes(600_000), seededRandom(9), yield* certificates]
      for (const [explicitTls, on] of [
        [true, {}],
        [false, {}],
        [false, { REST: "502 No" }]
      ] as const) {
        const { url } = yield* ftpServer({ files: { big }, on, tls })
        const client = Client.make({ tls: { ca }, ftp: { explicitTls }, maxContentLength: 200_000 })
        const first = Math.floor(random() * 400_000)
        const request = ranged(`${url}/big`, `bytes=${first}-${first + 199_999}`)
        const wanted = big.subarray(first, first + 200_000)
        expect(sameBytes((yield* client.send(request)).body, wanted)).toBe(true)
        expect(sameBytes(Buffer.concat(yield* collect(client.stream(request))), wanted)).toBe(true)
      }
    }))

  test("keeps the session if it reaches the end of the file, and otherwise closes it without waiting for the rest", () =>
    Effect.gen(function* () {
      let stalls = false
      const server = yield* ftpServer({ files, cut: () => (stalls ? { after: 3, how: "stall" } : undefined) })
      for (const range of ["bytes=-3", "bytes=2-9", "bytes=2-"]) yield* textFrom(ranged(`${server.url}/f`, range))
      stalls = true
      expect(yield* textFrom(ranged(`${server.url}/f`, "bytes=2-4"))).toBe("234")
      yield* eventually(() => server.openCount() + server.openDataCount() === 0)
      expect(server.sockets).toHaveLength(1)
    }))

  test("is served without SIZE, and does not grow with the file", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files, on: { SIZE: "502 No" } })
      expect(yield* buffered(`${url}/f`, "bytes=2-4")).toEqual([226, "bytes 2-4/*", "234"])
      expect(yield* buffered(`${url}/f`, "bytes=7-20")).toEqual([226, "bytes 7-9/*", "789"])
      expect(yield* streamed(`${url}/f`, "bytes=2-4")).toEqual(["bytes 2-/*", undefined, "234"])
      on.SIZE = "213 6"
      expect(yield* buffered(`${url}/f`, "bytes=-2")).toEqual([226, "bytes 4-5/6", "45"])
    }))

  test("that is cut short is no success", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files, cut: () => ({ after: 2, reply: "226 All is well" }) })
      for (const range of ["bytes=2-4", "bytes=-3"]) {
        expect(yield* errorOf(ranged(`${url}/f`, range))).toMatchObject({ reason: "Truncated" })
        expect(yield* Effect.flip(streamed(`${url}/f`, range))).toMatchObject({ reason: "Truncated" })
      }
    }))

  test("that the file or the server cannot satisfy is an error, and the next request works", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      const refuses = (range: string, words: string) =>
        Effect.gen(function* () {
          for (const error of [
            yield* errorOf(ranged(`${url}/f`, range)),
            yield* Effect.flip(streamed(`${url}/f`, range))
          ]) {
            expect(error).toMatchObject({ reason: "Ftp", message: expect.stringContaining(words) as string })
          }
          expect(yield* textFrom(Request.get(`${url}/f`))).toBe(files.f)
        })
      yield* refuses("bytes=10-12", "past the end of the file, which has 10 bytes")
      for (const range of ["bytes=2-4", "bytes=-3"]) expect(yield* statusOf(ranged(`${url}/missing`, range))).toBe(550)
      on.SIZE = "502 No"
      yield* refuses("bytes=10-12", "past the end")
      yield* refuses("bytes=-3", "needs the file's size")
    }))

  test("that FTP cannot express is refused before anything is dialled", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* ftpServer({ files })
      const ranges = ["bytes=0-1,4-5", "bytes=5-2", "bytes=-0", "bytes=-", "bytes=a-b"]
      const requests = ranges.map((range) => ranged(`${url}/f`, range))
      for (const request of [...requests, ranged(`${url}/f;type=a`, "bytes=2-4"), ranged(`${url}/`, "bytes=-4")]) {
        expect(yield* errorOf(request)).toMatchObject({
          reason: "InvalidRequest",
          message: expect.stringContaining("Range") as string
        })
      }
      expect(sockets).toHaveLength(0)
    }))
})

describe("an open range", () => {
  test("has Content-Range only if the server accepted the offset", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      const file = `${url}/f`
      expect(yield* streamed(file, "bytes=4-")).toEqual(["bytes 4-9/10", 6, "456789"])
      expect(yield* buffered(file, "bytes=4-")).toEqual([226, "bytes 4-9/10", "456789"])
      expect(yield* streamed(file, "bytes=10-")).toEqual(["bytes 10-/10", 0, ""])
      for (const ignored of ["bytes=11-", "nonsense"]) {
        expect(yield* streamed(file, ignored)).toEqual([undefined, 10, files.f])
      }
      on.SIZE = "502 No"
      expect(yield* streamed(file, "bytes=4-")).toEqual(["bytes 4-/*", undefined, "456789"])
      on.REST = "502 No"
      expect(yield* streamed(file, "bytes=4-")).toEqual([undefined, undefined, files.f])
    }))

  test("of a refused download does not cut the next one", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, on: { SIZE: "502 No" } })
      expect(yield* statusOf(ranged(`${server.url}/missing`, "bytes=4-"))).toBe(550)
      expect(yield* textFrom(Request.get(`${server.url}/f`))).toBe(files.f)
      expect(sent(server, "REST")).toEqual(["REST 4"])
    }))
})
