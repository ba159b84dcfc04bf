import { expect } from "@effect/vitest"
import { Effect } from "effect"
import * as Smtp from "effect-requests/Smtp"
import { runScript } from "../../support/examples.js"
import { it } from "../../support/effect/it.js"
import { smtpServer } from "../../support/servers/smtp.js"
import { throttle } from "../../support/servers/throttle.js"

it.scopedLive("a mail that the server reads slowly but steadily outlasts the timeout", () =>
  Effect.gen(function* () {
    const server = yield* smtpServer({ reply: (line, socket) => void (line === "DATA" && throttle(socket, 1200)) })
    const raw = `Subject: large\r\n\r\n${`${"a".repeat(998)}\r\n`.repeat(3000)}`
    const { reply } = yield* Smtp.send(server.url, { from: "from@a.test", to: "to@b.test", raw }, { timeout: 700 })
    expect(reply).toBe("250 queued as 7")
  })
)

it.scopedLive("a send succeeds if QUIT is never answered", () =>
  Effect.gen(function* () {
    const server = yield* smtpServer({ reply: (line) => (line === "QUIT" ? false : undefined) })
    expect((yield* Smtp.send(server.url, { from: "from@a.test", to: "to@b.test" })).accepted).toEqual(["to@b.test"])
  })
)

it.live("under a 256 MiB heap, endless replies are refused and a 150 MB attachment is sent", () =>
  Effect.gen(function* () {
    const output = yield* runScript("test/node/smtp/cappedHeap.ts", [], ["--max-old-space-size=256"])
    const lines = output.trim().split("\n")
    expect(lines).toHaveLength(9)
    for (const line of lines.slice(0, 8)) expect(line).toMatch(/^HeadersTooLarge .*maxHeadersLength/)
    // Base64 takes four bytes for three, and its line ends come on top.
    expect(Number(/^250 queued: (\d+)$/.exec(lines[8] ?? "")?.[1])).toBeGreaterThan(200_000_000)
  })
)
