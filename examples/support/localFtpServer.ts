// Just enough of an FTP server for the examples: one directory of files, in memory.
import { once } from "node:events"
import { type AddressInfo, createServer, type Server, type Socket } from "node:net"
import { createInterface } from "node:readline"
import { buffer } from "node:stream/consumers"
import { Effect, type Scope } from "effect"

const listen = async (server: Server): Promise<number> => {
  await once(server.listen(0, "127.0.0.1"), "listening")
  return (server.address() as AddressInfo).port
}

const serve = async (control: Socket, files: Map<string, Uint8Array>): Promise<void> => {
  const passive = createServer((data) => data.on("error", () => {})).unref()
  let accepted: Promise<Array<Socket>> = Promise.resolve([])
  let renaming = ""

  const transfer = async (move: (data: Socket) => unknown): Promise<string> => {
    control.write("150 Starting\r\n")
    for (const data of await accepted) await move(data)
    return "226 Done"
  }

  const answer = async (verb: string, name: string): Promise<string> => {
    const file = files.get(name)
    if (verb === "USER") return "331 Password, please"
    if (verb === "PASS") return "230 Welcome"
    if (["TYPE", "OPTS", "NOOP", "QUIT"].includes(verb)) return "200 Fine"
    if (verb === "SYST") return "215 UNIX Type: L8"
    if (verb === "STOR") return transfer(async (data) => files.set(name, await buffer(data)))
    if (verb === "MLSD") {
      const lines = Array.from(files, ([each, { length }]) => `type=file;size=${length}; ${each}\r\n`)
      return transfer((data) => data.end(lines.join("")))
    }
    if (verb === "EPSV") {
      accepted = once(passive, "connection") as Promise<Array<Socket>>
      return `229 Passive (|||${port}|)`
    }
    if (verb === "RNTO") {
      files.set(name, files.get(renaming) ?? new Uint8Array()).delete(renaming)
      return "250 Renamed"
    }
    if (!["SIZE", "RETR", "DELE", "RNFR"].includes(verb)) return "502 Not implemented"
    if (file === undefined) return "550 No such file"
    if (verb === "SIZE") return `213 ${file.length}`
    if (verb === "RETR") return transfer((data) => data.end(file))
    if (verb === "RNFR") return `350 Renaming ${(renaming = name)}`
    files.delete(name)
    return "250 Deleted"
  }

  const port = await listen(passive)
  control.on("close", () => passive.close()).write("220 Ready\r\n")
  for await (const line of createInterface({ input: control })) {
    control.write(`${await answer(line.slice(0, 4), line.slice(5))}\r\n`)
  }
}

/** Serves on a free loopback port until the scope closes, and gives the URL. */
export const localFtpServer: Effect.Effect<string, never, Scope.Scope> = Effect.gen(function* () {
  const files = new Map<string, Uint8Array>()
  const server = createServer({ noDelay: true }, (control) => {
    serve(
      control.on("error", () => {}),
      files
    ).catch(() => control.destroy())
  })
  const port = yield* Effect.acquireRelease(
    Effect.promise(() => listen(server)),
    () => Effect.sync(() => server.close())
  )
  return `ftp://127.0.0.1:${port}`
})
