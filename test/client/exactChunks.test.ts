import { expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, Request } from "effect-requests"
import { textOf } from "../support/samples/data.js"
import { rawServer, thenClose } from "../support/servers/http.js"
import { test } from "../support/transportTest.js"

const HEAD = "HTTP/1.1 200 OK|Transfer-Encoding: chunked||"

for (const [size, expected] of [
  [1, "a b c d e f g h"],
  [3, "abc def gh"],
  [4, "abcd efgh"],
  [2 ** 30, "abcdefgh"]
] as const) {
  test(`chunks of ${size} bytes do not depend on how the body arrived`, () =>
    Effect.gen(function* () {
      const { url } = yield* rawServer(`${HEAD}1|a|5|bcdef|2|gh|0||`)
      for (const bufferSize of [1, 5, 1024]) {
        const chunks = yield* Stream.runCollect(
          Request.get(url).pipe(Request.bufferSize(bufferSize), Client.chunks(size))
        )
        expect(Array.from(chunks, (chunk) => textOf(chunk)).join(" ")).toBe(expected)
      }
    }))
}

test("a body that breaks gives no short chunk, and then fails", () =>
  Effect.gen(function* () {
    const { url } = yield* rawServer(thenClose(`${HEAD}5|abcde|`))
    const seen: Array<string> = []
    const read = Stream.runForEach(Client.chunks(Request.get(url), 2), (chunk) =>
      Effect.succeed(seen.push(textOf(chunk)))
    )
    expect([yield* Effect.flip(read), seen]).toMatchObject([{ reason: "Truncated" }, ["ab", "cd"]])
  }))

test("a wrong size of chunks is refused before anything is sent", () =>
  Effect.gen(function* () {
    const { url, sockets } = yield* rawServer("")
    for (const size of [0, -1, 1.5, Infinity, "4", undefined]) {
      const error = yield* Effect.flip(Stream.runDrain(Client.chunks(Request.get(url), size as number)))
      expect(error).toMatchObject({ reason: "InvalidRequest", message: expect.stringContaining("size") as string })
    }
    expect(sockets).toEqual([])
  }))
