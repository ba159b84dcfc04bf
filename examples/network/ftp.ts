// Uploads, renames, lists, streams and deletes a file, on an FTP server of its own.
import { Console, Effect, Stream } from "effect"
import { Client, Ftp, Request, Response } from "effect-requests"
import { localFtpServer } from "../support/localFtpServer.js"
import { localTransport } from "../support/localServer.js"

const program = Effect.gen(function* () {
  const baseUrl = yield* localFtpServer
  const client = Client.make({ baseUrl, auth: { type: "basic", user: "reports", password: "example" } })

  // Under a passing name, so that nobody reads the file before it is whole.
  const stored = yield* Request.put("sales.csv.part").pipe(
    Request.bodyText("north,12\nsouth,30\n"),
    client.send,
    Effect.flatMap(Response.filterStatusOk)
  )
  yield* Ftp.rename("sales.csv.part", "sales.csv", { client })
  yield* Console.log(`uploaded: ${stored.status} ${stored.statusText}`)

  const { entries } = yield* Ftp.list("/", { client })
  for (const { name, size, url } of entries) {
    yield* Console.log(`listed:   ${name}, ${size} bytes`)
    yield* Stream.runForEach(client.lines(Request.get(url)), (line) => Console.log(`streamed: ${line}`))
  }

  yield* Ftp.remove("sales.csv", { client })
  yield* Ftp.size("sales.csv", { client }).pipe(
    Effect.catchTag("StatusError", (error) => Console.log(`deleted:  ${error.description}`))
  )

  const system = yield* Ftp.command("/", "SYST", { client })
  yield* Console.log(`system:   ${system.statusText}`)
})

await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide(localTransport)))
