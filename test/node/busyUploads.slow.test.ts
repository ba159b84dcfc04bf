// The process is blocked for longer than the timeout, so it takes no samples of the kernel's queue in that time.
import type { Readable } from "node:stream"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request, Response } from "effect-requests"
import * as Smtp from "effect-requests/Smtp"
import { ftpServer } from "../support/servers/ftp.js"
import { blockFor, httpServer } from "../support/servers/http.js"
import { smtpServer } from "../support/servers/smtp.js"
import { throttle } from "../support/servers/throttle.js"
import { test } from "../support/transportTest.js"

const timeout = 700
const content = new Uint8Array(2 * 1024 * 1024)
const put = (url: string) => Request.put(url).pipe(Request.bodyBytes(content))
const client = Client.make({ timeout, deadline: "20 seconds" })

/** By the time of the block, the kernel has taken all of the upload. */
const blockSoon = (): void => void setTimeout(() => blockFor(timeout + 100), 80)

const readThroughBlock = (input: Readable, answer: (count: number) => void = () => undefined): void => {
  let count = 0
  throttle(input, 1200)
  input.once("data", blockSoon)
  input.on("data", (chunk: Buffer) => (count += chunk.length)).on("end", () => answer(count))
}

describe("when the process is too busy to watch the kernel's queue", () => {
  test("an HTTP upload that is moving goes on", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((request, out) => readThroughBlock(request, (count) => out.end(String(count))))
      expect(Response.text(yield* client.send(put(url)))).toBe(String(content.length))
    }))

  test("an FTP upload that is moving goes on", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer()
      on.STOR = async (peer) => {
        peer.reply("150 Go ahead")
        readThroughBlock(await peer.data(), (count) => peer.reply(`226 ${count}`))
      }
      expect(yield* client.send(put(`${url}/f`))).toMatchObject({ status: 226, statusText: String(content.length) })
    }))

  test("a mail that is moving goes on", () =>
    Effect.gen(function* () {
      const { url } = yield* smtpServer({ reply: (line, socket) => void (line === "DATA" && readThroughBlock(socket)) })
      const raw = `Subject: large\r\n\r\n${`${"a".repeat(998)}\r\n`.repeat(2000)}`
      const { reply } = yield* Smtp.send(url, { from: "from@a.test", to: "to@b.test", raw }, { timeout })
      expect(reply).toBe("250 queued as 7")
    }))

  test("an upload that has stalled still times out, though the process stays busy", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer(() => undefined)
      yield* Effect.acquireRelease(
        Effect.sync(() => setInterval(() => blockFor(120), 1)),
        (timer) => Effect.sync(() => clearInterval(timer))
      )
      const error = yield* Effect.flip(client.send(Request.timeout(put(url), { send: 100, headers: 100 })))
      expect(error).toMatchObject({ phase: expect.stringMatching(/send|headers/) as string })
    }))
})
