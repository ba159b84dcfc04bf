import { Duplex } from "node:stream"
import { describe, expect, vi } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, Request } from "effect-requests"
import { bytesOf, collectText } from "../../support/samples/data.js"
import { OK, rawServer, wire } from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"

const get = Request.get("http://h.test")
const post = (body: Body.Body) => Request.setBody(Request.post("http://h.test"), body)

/** A client whose sockets call `onWrite` from within `write`, and all that was written to each. */
const inMemory = (onWrite: (text: string, socket: Duplex) => void) => {
  const written: Array<Array<string>> = []
  const socketFactory = (): Duplex => {
    const texts: Array<string> = []
    written.push(texts)
    return new Duplex({
      read() {},
      write(chunk: Buffer, _, done) {
        texts.push(String(chunk))
        onWrite(String(chunk), this)
        done()
      }
    })
  }
  return { client: Client.make({ socketFactory }), written }
}

describe("a Duplex of the caller's", () => {
  test("that refuses an upload from within write is sent no body, and is not reused", () =>
    Effect.gen(function* () {
      const { client, written } = inMemory((text, socket) => {
        if (text.includes("HTTP/1.1")) socket.push(wire("HTTP/1.1 413 No|Content-Length: 0||"))
      })
      yield* Effect.forEach([get, post(Body.bytes(new Uint8Array(100_000))), get], client.send)
      expect(written.map((texts) => texts.map((text) => text.slice(0, 4)))).toEqual([["GET ", "POST"], ["GET "]])
    }))

  for (const [stage, mark] of [
    ["head", "POST"],
    ["body", "data"],
    ["last chunk", "0\r\n\r\n"]
  ] as const) {
    test(`that throws at the ${stage} gives a typed error`, () =>
      Effect.gen(function* () {
        const { client } = inMemory((text) => {
          if (text.startsWith(mark)) throw new Error("broken")
        })
        const body = Body.stream(Stream.make(bytesOf("data")), stage === "body" ? { length: 4 } : {})
        const error = yield* Effect.flip(client.send(post(body)))
        expect(error).toMatchObject({ reason: "Io", cause: { message: "broken" } })
      }))
  }
})

describe("a test runner's fake timers", () => {
  test("do not stall a reused connection or a streamed body", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer(OK)
      yield* Effect.acquireRelease(
        Effect.sync(() => vi.useFakeTimers({ toFake: ["setImmediate"] })),
        () => Effect.sync(() => vi.useRealTimers())
      )
      yield* Client.send(Request.get(url))
      expect(yield* collectText(Client.stream(Request.get(url)))).toBe("ok")
      expect(sockets).toHaveLength(1)
    }))
})
