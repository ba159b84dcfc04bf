import { Readable } from "node:stream"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, NodeTransport, Request } from "effect-requests"
import { it } from "../support/effect/it.js"
import { eventually, httpServer } from "../support/servers/http.js"
import { h2cServer } from "../support/servers/http2.js"
import { test } from "../support/transportTest.js"
import { echoPath, h2, textFrom } from "./http2/support.js"

const MIB = 1024 * 1024
const BLOCK = new Uint8Array(64 * 1024)
const withNode = Effect.provide(NodeTransport.layer)

/** Waits until a counter has begun and has stopped moving. */
const settled = (read: () => number) =>
  Effect.gen(function* () {
    yield* eventually(() => read() > 0)
    for (let last = 0; last !== read(); yield* Effect.sleep(100)) last = read()
    return read()
  })

describe("HTTP/1.1", () => {
  it.scopedLive("stops reading for a slow consumer, and does not count that time", () =>
    Effect.gen(function* () {
      const total = 256 * 1024 * 1024
      const block = Buffer.alloc(64 * 1024)
      let written = 0
      const { url } = yield* httpServer((_, response) => {
        const write = (): void => {
          while (written < total) {
            written += block.length
            if (!response.write(block)) return
          }
          response.end()
        }
        response.on("drain", write)
        write()
      })
      const response = yield* Client.open(Request.timeout(Request.get(url), { body: 800 }))
      yield* Effect.sleep(1000)
      expect(written).toBeLessThan(total / 4)
      yield* Stream.runDrain(response.body)
      expect(yield* response.bytesReceived).toBe(total)
    }).pipe(withNode)
  )
})

describe("HTTP/2", () => {
  test("holds back unread responses, without a timeout and without starving the others", () =>
    Effect.gen(function* () {
      let sent = 0
      const { url, sockets } = yield* h2cServer(
        (stream, headers) => {
          if (headers[":path"] !== "/endless") return echoPath(stream, headers)
          stream.respond()
          new Readable({
            read() {
              sent += BLOCK.length
              this.push(BLOCK)
            }
          }).pipe(stream)
        },
        { maxSessionMemory: 100 }
      )
      const endless = h2.open(Request.timeout(Request.get(`${url}/endless`), { body: "3 seconds" }))
      // Together they hold more than the connection's window.
      const unread = yield* Effect.replicateEffect(endless, 20)
      expect(yield* settled(() => sent)).toBeLessThan(20 * 5 * MIB)
      expect([yield* textFrom(`${url}/other`), sockets.length]).toEqual(["/other", 1])
      yield* Effect.sleep("3.1 seconds")
      let read = 0
      yield* Stream.runForEachWhile(unread[0]?.body ?? Stream.empty, (chunk) =>
        Effect.succeed((read += chunk.length) < 20 * MIB)
      )
      expect(read).toBeGreaterThanOrEqual(20 * MIB)
    }))
})
