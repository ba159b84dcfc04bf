// Sends mail to a small SMTP server of its own, which knows one user.
import { once } from "node:events"
import { type AddressInfo, createServer, type Socket } from "node:net"
import { createInterface } from "node:readline"
import { Console, Effect } from "effect"
import * as Smtp from "effect-requests/Smtp"

const REPLIES: Record<string, string> = { DATA: "354 Go ahead", STARTTLS: "502 Not implemented", QUIT: "221 Bye" }

const serve = (socket: Socket): void => {
  let isInMessage = false
  const replyTo = (line: string): string | undefined => {
    if (isInMessage && line.startsWith("Subject:")) console.log("received:", line)
    if (isInMessage && line !== ".") return undefined
    isInMessage = line === "DATA"
    if (line.startsWith("RCPT") && !line.includes("<team@")) return "550 No such user"
    return REPLIES[line] ?? "250 OK"
  }
  socket.write("220 localhost\r\n")
  createInterface({ input: socket, crlfDelay: Infinity })
    .on("error", () => socket.destroy())
    .on("line", (line) => {
      const reply = replyTo(line)
      if (reply !== undefined) socket.write(`${reply}\r\n`)
    })
}

const mailServer = Effect.gen(function* () {
  const server = createServer(serve)
  yield* Effect.acquireRelease(
    Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening")),
    () => Effect.sync(() => server.close())
  )
  return `smtp://127.0.0.1:${(server.address() as AddressInfo).port}`
})

const report: Smtp.Mail = {
  from: "Reports <reports@example.org>",
  to: ["team@example.org", "typo@example.org"],
  subject: "Nightly report",
  text: "The figures are attached.",
  attachments: [{ filename: "figures.csv", content: "day,count\n1,42\n" }]
}

const program = Effect.gen(function* () {
  const url = yield* mailServer
  const options: Smtp.Options = { timeout: "20 seconds", proxy: false }

  const { accepted, refused } = yield* Smtp.send(url, report, options)
  yield* Console.log("accepted:", accepted.join(", "))
  for (const { address, reply } of refused) yield* Console.log("refused: ", address, reply)

  yield* Smtp.send(url, { ...report, to: "typo@example.org" }, options).pipe(
    Effect.catchTag("SmtpRefusedError", (error) => Console.log("caught:  ", error.stage, error.status))
  )

  // This server has no TLS, so it is never sent the password.
  yield* Smtp.send(url, report, { ...options, auth: { user: "reports", password: "secret" } }).pipe(
    Effect.catchTag("ConnectError", (error) => Console.log("caught:  ", error._tag, error.reason))
  )
})

await Effect.runPromise(Effect.scoped(program))
