// Run in a process of its own, with a small heap. It prints how each endless reply ends, and then a large mail's size.
import { Readable } from "node:stream"
import { Effect } from "effect"
import * as Smtp from "effect-requests/Smtp"
import { smtpServer } from "../../support/servers/smtp.js"

const mail = { from: "from@a.test", to: "to@b.test" }

function* forever(start: string, piece: string): Generator<string> {
  for (yield start; ;) yield piece.repeat(1000)
}

const program = Effect.gen(function* () {
  for (const [verb, code] of [
    ["", 220],
    ["EHLO", 250],
    ["RCPT", 250],
    [".", 250]
  ] as const) {
    for (const piece of ["one line without an end ", `line\r\n${code}-`]) {
      const { url } = yield* smtpServer({
        reply: (line, socket) =>
          line.split(" ")[0] === verb ? (Readable.from(forever(`${code}-`, piece)).pipe(socket), false) : undefined
      })
      const error = yield* Effect.flip(Smtp.send(url, mail, { proxy: false }))
      console.log("reason" in error ? error.reason : error._tag, error.message)
    }
  }

  let [size, tail] = [0, ""]
  const { url } = yield* smtpServer({
    reply: (line, socket) => {
      if (line !== "DATA") return undefined
      // The message is counted and not kept, so that the heap holds only what the client needs.
      socket.removeAllListeners("data").on("data", (chunk: Buffer) => {
        size += chunk.length
        tail = (tail + chunk.subarray(-5).toString("latin1")).slice(-5)
        if (tail === "\r\n.\r\n") socket.end("250 queued\r\n")
      })
      return "354 go on"
    }
  })
  const attachments = [{ filename: "large.bin", content: new Uint8Array(150_000_000) }]
  const { reply } = yield* Smtp.send(url, { ...mail, attachments }, { proxy: false })
  console.log(`${reply}: ${size}`)
})

await Effect.runPromise(Effect.scoped(program))
