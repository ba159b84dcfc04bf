import type { Socket } from "node:net"
import { TLSSocket } from "node:tls"
import { Effect, type Scope } from "effect"
import type { Identity } from "./certificates.js"
import { tcpServer, type TestServer } from "./http.js"

export interface SmtpSite {
  /** With it the server offers STARTTLS, or speaks TLS from the start if `implicit`. */
  readonly identity?: Identity
  readonly implicit?: boolean
  readonly extensions?: ReadonlyArray<string>
  /** Replaces the reply to a line. The greeting answers "" and the message's end is ".". False sends nothing. */
  readonly reply?: (line: string, socket: Socket) => string | false | undefined
}

export interface SmtpServer extends TestServer {
  /** Every command, and those of them that came in clear text. */
  readonly commands: ReadonlyArray<string>
  readonly inClear: ReadonlyArray<string>
  /** Each message whose end came. */
  readonly messages: ReadonlyArray<string>
}

const USUAL: Readonly<Record<string, string>> = {
  "": "220 mail.test",
  AUTH: "235 welcome",
  DATA: "354 go on",
  ".": "250 queued as 7",
  QUIT: "221 bye"
}

export const smtpServer = (site: SmtpSite = {}): Effect.Effect<SmtpServer, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { identity, implicit, extensions = ["AUTH PLAIN LOGIN"] } = site
    const seen = { commands: [] as Array<string>, inClear: [] as Array<string>, messages: [] as Array<string> }
    const secure = (socket: Socket): Socket =>
      new TLSSocket(socket.removeAllListeners("data"), { isServer: true, ...identity }).on("error", () => {})

    const serve = (socket: Socket, greets: boolean): void => {
      const offersTls = identity !== undefined && !(socket instanceof TLSSocket)
      let pending = ""
      let message: string | undefined
      const usual = (verb: string): string => {
        if (verb === "STARTTLS") return offersTls ? "220 go on" : "502 no TLS here"
        if (verb !== "EHLO") return USUAL[verb] ?? "250 ok"
        return (
          ["mail.test", ...extensions, ...(offersTls ? ["STARTTLS"] : [])].map((line) => `250-${line}\r\n`).join("") +
          "250 HELP"
        )
      }
      const answer = (line: string): void => {
        const reply = site.reply?.(line, socket) ?? usual(line.split(" ")[0] ?? "")
        if (reply === false) return
        socket.write(`${reply}\r\n`)
        if (reply.startsWith("354")) message = ""
        if (line === "STARTTLS" && reply.startsWith("220")) serve(secure(socket), false)
      }
      const onLine = (line: string): void => {
        if (message !== undefined && line !== ".") return void (message += `${line.replace(/^\./, "")}\n`)
        if (message !== undefined) seen.messages.push(message)
        else
          for (const list of socket instanceof TLSSocket ? [seen.commands] : [seen.commands, seen.inClear])
            list.push(line)
        message = undefined
        answer(line)
      }
      socket.on("data", (chunk: Buffer) => {
        const lines = (pending + chunk.toString("latin1")).split("\r\n")
        pending = lines.pop() ?? ""
        lines.forEach(onLine)
      })
      if (greets) answer("")
    }
    const server = yield* tcpServer((socket) => serve(implicit ? secure(socket) : socket, true))
    return { ...server, ...seen, url: `${implicit ? "smtps" : "smtp"}://127.0.0.1:${server.port}` }
  })
