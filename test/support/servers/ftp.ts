// An FTP server in this process, on files in memory. Names and commands are latin1 text: a character is a byte.
import { once } from "node:events"
import * as Net from "node:net"
import { posix } from "node:path"
import * as Tls from "node:tls"
import { Effect, type Scope } from "effect"
import type { Identity } from "./certificates.js"
import { listen, type TestServer } from "./http.js"

/** Takes over a command. `usual` does what the server would have done. */
export type FtpHandler = (peer: FtpPeer, argument: string, usual: () => Promise<void>) => unknown

/** Breaks a transfer once `after` bytes of it have moved. */
export interface FtpCut {
  readonly after: number
  /** What happens to the data connection. `drop` closes the control connection too. Default `close`. */
  readonly how?: "close" | "reset" | "stall" | "drop"
  /** Default a 426. A stall and a drop have none. */
  readonly reply?: string
}

export interface FtpServerOptions {
  /** By path from the root, with no leading slash. */
  readonly files?: Readonly<Record<string, string | Uint8Array>>
  /** Passwords by user. Default: anyone may log in. */
  readonly users?: Readonly<Record<string, string>>
  /** The login directory, with no leading slash. */
  readonly home?: string
  readonly host?: string
  /** Offers AUTH TLS, or with `implicit` speaks TLS from the start. Data connections must resume the session. */
  readonly tls?: Identity & Tls.TlsOptions & { readonly implicit?: boolean; readonly onData?: Identity }
  /** A reply or a handler in place of the usual, by verb. `greeting` is one too. It may be changed at any time. */
  readonly on?: Record<string, string | FtpHandler>
  /** Asked at the start of each RETR, STOR and APPE. */
  readonly cut?: (transfer: { verb: string; path: string; offset: number }) => FtpCut | undefined
}

export interface FtpServer extends TestServer {
  readonly files: Map<string, Uint8Array>
  readonly directories: Set<string>
  /** The times of the files that are not from FILE_TIME. */
  readonly modified: Map<string, Date>
  readonly on: Record<string, string | FtpHandler>
  /** Every command line so far, from all connections. A long test may empty it. */
  readonly commands: Array<string>
  readonly openDataCount: () => number
  /** Stops the server and its connections so far from keeping the process alive. */
  readonly unref: () => void
}

export const FILE_TIME = new Date("2020-01-02T15:04:05Z")

type State = Pick<FtpServer, "files" | "directories" | "modified" | "on" | "commands"> & {
  readonly options: FtpServerOptions
  readonly dataSockets: Set<Net.Socket>
}

const parentOf = (path: string): string => posix.dirname(`/${path}`).slice(1)

const ignore = (): void => {}

/** The server's side of one control connection. */
export class FtpPeer {
  user = ""
  private isLoggedIn = false
  private directory: string
  private offset = 0
  private renaming = ""
  private protectsData = false
  private passive: { readonly listener: Net.Server; readonly accepted: Promise<Net.Socket> } | undefined
  private readonly dataSockets = new Set<Net.Socket>()
  private readonly ticketKeys = Buffer.from(crypto.getRandomValues(new Uint8Array(48)))
  private queue: Promise<unknown> = Promise.resolve()

  constructor(
    public socket: Net.Socket,
    private readonly state: State
  ) {
    this.directory = state.options.home ?? ""
    socket.on("close", () => {
      this.passive?.listener.close()
      for (const data of this.dataSockets) data.destroy()
    })
    this.enqueue(async () => {
      if (state.options.tls?.implicit) this.socket = await this.secure(socket)
      this.read()
      await this.dispatch("greeting", "")
    })
  }

  reply(text: string): void {
    this.socket.write(`${text}\r\n`, "latin1")
  }

  /** Listens for one data connection, and gives the port. */
  async listen(): Promise<number> {
    this.passive?.listener.close()
    const listener = Net.createServer({ allowHalfOpen: true, noDelay: true })
    const accepted = new Promise<Net.Socket>((resolve) =>
      listener.once("connection", (data) => {
        listener.close()
        for (const set of [this.dataSockets, this.state.dataSockets]) {
          set.add(data.on("error", ignore).on("close", () => set.delete(data)))
        }
        resolve(data)
      })
    )
    this.passive = { listener, accepted }
    await once(listener.listen(0, this.state.options.host ?? "127.0.0.1"), "listening")
    const { port } = listener.address() as Net.AddressInfo
    if (this.socket.destroyed) listener.close()
    return port
  }

  /** The data connection, after its handshake if it has one. */
  async data(): Promise<Net.Socket> {
    if (this.passive === undefined) throw new Error("425 Use PASV first")
    const plain = await this.passive.accepted
    this.passive = undefined
    if (!this.protectsData) return plain
    const { onData } = this.state.options.tls ?? {}
    const secured = await this.secure(plain, onData && { ...onData, ticketKeys: undefined })
    if (secured.isSessionReused() || onData) return secured
    secured.destroy()
    throw new Error("522 The TLS session must be resumed")
  }

  /** A whole download, from the 150 to the completion reply. */
  async send(content: string | Uint8Array, cut?: FtpCut, completion = "226 Sent"): Promise<void> {
    const bytes = typeof content === "string" ? Buffer.from(content, "latin1") : content
    this.reply("150 Here it comes")
    const data = (await this.data()).resume()
    await new Promise((resolve) => data.write(bytes.subarray(0, cut?.after), resolve))
    if (cut !== undefined) return this.break(data, cut)
    data.end()
    this.reply(completion)
  }

  private async store(verb: string, path: string, cut: FtpCut | undefined): Promise<void> {
    const { files, modified } = this.state
    this.reply("150 Go ahead")
    const data = await this.data()
    const chunks: Array<Uint8Array> = []
    let length = 0
    const isWhole = await new Promise<boolean>((resolve) => {
      data.on("end", () => resolve(true)).on("close", () => resolve(false))
      data.on("data", (chunk) => {
        chunks.push(chunk)
        if ((length += chunk.length) >= (cut?.after ?? Infinity)) resolve(!data.pause())
      })
      if (data.destroyed) resolve(false)
    })
    const received = Buffer.concat(chunks).subarray(0, cut?.after)
    files.set(path, Buffer.concat([(verb === "APPE" && files.get(path)) || Buffer.alloc(0), received]))
    modified.set(path, new Date())
    if (!isWhole) return this.break(data, cut ?? { after: length })
    data.end()
    this.reply("226 Stored")
  }

  private break(data: Net.Socket, { how = "close", reply = "426 Transfer aborted" }: FtpCut): void {
    if (how === "stall") return
    if (how === "reset" && !(data instanceof Tls.TLSSocket) && !data.destroyed) data.resetAndDestroy()
    else data.destroy()
    if (how === "drop") this.socket.destroy()
    else this.reply(reply)
  }

  private secure(socket: Net.Socket, changes?: Tls.TlsOptions): Promise<Tls.TLSSocket> {
    const server = Tls.createServer({ ...this.state.options.tls, ticketKeys: this.ticketKeys, ...changes })
    return new Promise((resolve, reject) => {
      server.on("secureConnection", (secured) => resolve(secured.on("error", ignore)))
      server.on("tlsClientError", () => reject(new Error("425 The handshake failed")))
      server.emit("connection", socket)
    })
  }

  private enqueue(step: () => Promise<void>): void {
    this.queue = this.queue.then(step).catch((error: Error) => {
      if (/^\d{3} /.test(error.message)) this.reply(error.message)
      else this.socket.destroy()
    })
  }

  private read(): void {
    let pending = ""
    this.socket.on("data", (chunk) => {
      const lines = (pending + chunk.toString("latin1")).split("\r\n")
      pending = lines.pop() ?? ""
      for (const line of lines) {
        this.state.commands.push(line)
        const [verb = ""] = line.split(" ", 1)
        this.enqueue(() => this.dispatch(verb, line.slice(verb.length + 1)))
      }
    })
  }

  private async dispatch(verb: string, argument: string): Promise<void> {
    const usual = async (): Promise<void> => {
      const reply = (await this.sessionCommand(verb, argument)) ?? (await this.fileCommand(verb, argument))
      if (reply) this.reply(reply)
    }
    const override = this.state.on[verb]
    if (typeof override === "string") this.reply(override)
    else await (override === undefined ? usual() : override(this, argument, usual))
  }

  /** Gives the reply, or nothing more to say (""), or undefined for a command that is not its own. */
  private async sessionCommand(verb: string, argument: string): Promise<string | undefined> {
    const { users, tls } = this.state.options
    switch (verb) {
      case "greeting":
        return "220 Ready"
      case "AUTH":
        if (tls === undefined) return "502 No TLS here"
        this.reply("234 Go ahead")
        this.socket = await this.secure(this.socket.removeAllListeners("data"))
        this.read()
        return ""
      case "USER":
        this.user = argument
        return "331 Password, please"
      case "PASS":
        this.isLoggedIn = users === undefined || users[this.user] === argument
        return this.isLoggedIn ? "230 Welcome" : "530 Login incorrect"
      case "QUIT":
        this.socket.end("221 Goodbye\r\n")
        return ""
    }
    if (!this.isLoggedIn) return "530 Log in first"
    if (verb === "PROT") this.protectsData = argument === "P"
    if (["PROT", "PBSZ", "TYPE", "OPTS", "NOOP"].includes(verb)) return "200 Fine"
    if (verb === "PWD") return `257 "/${this.directory.replaceAll('"', '""')}"`
    if (verb === "REST") return `350 Restarting at ${(this.offset = Number(argument))}`
    if (verb !== "EPSV" && verb !== "PASV") return undefined
    for (const unused of this.dataSockets) unused.destroySoon()
    const port = await this.listen()
    return verb === "EPSV" ? `229 Passive (|||${port}|)` : `227 Passive (127,0,0,1,${port >> 8},${port & 255})`
  }

  private async fileCommand(verb: string, argument: string): Promise<string | void> {
    const { files, directories, modified, options } = this.state
    const listsAll = verb === "LIST" && argument === "-a"
    const path = posix.resolve(`/${this.directory}`, listsAll ? "" : argument).slice(1)
    const file = files.get(path)
    const { offset } = this
    const missing = "550 No such file or directory"
    const childrenOf = (directory: string): Array<string> =>
      [...directories, ...files.keys()].filter((other) => other !== "" && parentOf(other) === directory)
    switch (verb) {
      case "CWD":
        if (!directories.has(path)) return missing
        this.directory = path
        return "250 Changed"
      case "SIZE":
        return file ? `213 ${file.length}` : missing
      case "MDTM":
        return file ? `213 ${this.timeOf(path)}` : missing
      case "RETR":
        if (file === undefined) return missing
        this.offset = 0
        return this.send(file.subarray(offset), options.cut?.({ verb, path, offset }))
      case "STOR":
      case "APPE":
        if (!directories.has(parentOf(path)) || directories.has(path)) return "553 Could not create the file"
        return this.store(verb, path, options.cut?.({ verb, path, offset }))
      case "LIST":
      case "NLST":
      case "MLSD": {
        if (file === undefined && !directories.has(path)) return missing
        const isShown = (child: string): boolean => listsAll || verb === "MLSD" || posix.basename(child)[0] !== "."
        const shown = file ? [path] : childrenOf(path).filter(isShown)
        return this.send(shown.map((entry) => this.lineFor(verb, entry)).join(""))
      }
      case "DELE":
        modified.delete(path)
        return files.delete(path) ? "250 Deleted" : missing
      case "MKD":
        if (file || directories.has(path) || !directories.has(parentOf(path))) return "550 Could not create it"
        directories.add(path)
        return `257 "/${path}" created`
      case "RMD":
        return childrenOf(path).length === 0 && directories.delete(path) ? "250 Removed" : "550 Could not remove it"
      case "RNFR":
        this.renaming = path
        return file ? "350 And the new name?" : missing
      case "RNTO": {
        const moved = files.get(this.renaming)
        if (moved === undefined || !directories.has(parentOf(path))) return "553 Could not rename it"
        files.delete(this.renaming)
        files.set(path, moved)
        return "250 Renamed"
      }
      default:
        return "502 Not implemented"
    }
  }

  private timeOf(path: string): string {
    return (this.state.modified.get(path) ?? FILE_TIME).toISOString().replace(/\..*|\D/g, "")
  }

  private lineFor(verb: string, path: string): string {
    const size = this.state.files.get(path)?.length
    const name = posix.basename(path)
    if (verb === "NLST") return `${name}\r\n`
    if (verb === "LIST") return `${size === undefined ? "d" : "-"}rw-r--r-- 1 u g ${size ?? 0} Jan 02  2020 ${name}\r\n`
    return `${size === undefined ? "type=dir" : `type=file;size=${size}`};modify=${this.timeOf(path)}; ${name}\r\n`
  }
}

/** Serves on a free loopback port until the scope closes. */
export const ftpServer = (options: FtpServerOptions = {}): Effect.Effect<FtpServer, never, Scope.Scope> =>
  Effect.gen(function* () {
    const entries = Object.entries(options.files ?? {})
    const files = new Map(entries.map(([path, content]): [string, Uint8Array] => [path, Buffer.from(content)]))
    const directories = new Set([""])
    for (const start of [options.home ?? "", ...[...files.keys()].map(parentOf)]) {
      for (let path = start; path !== ""; path = parentOf(path)) directories.add(path)
    }
    const shown = { files, directories, modified: new Map<string, Date>(), on: { ...options.on }, commands: [] }
    const state: State = { ...shown, options, dataSockets: new Set() }
    const listener = Net.createServer({ noDelay: true }, (socket) => new FtpPeer(socket, state))
    const server = yield* listen(listener, options.tls?.implicit ? "ftps" : "ftp", options.host)
    const unref = (): void => [listener, ...server.sockets].forEach((handle) => handle.unref())
    return { ...server, ...shown, unref, openDataCount: () => state.dataSockets.size }
  })
