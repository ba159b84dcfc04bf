import { Effect, type Scope } from "effect"
import { tempDirectory } from "../../support/files.js"
import { freePort } from "../../support/servers/http.js"
import { serverProcess } from "./processes.js"

export interface Pyftpdlib {
  /** Without the credentials. */
  readonly url: string
  readonly port: number
  /** The login directory, which the user may read and write. */
  readonly root: string
  readonly user: string
  readonly password: string
}

/** With all sessions on one event loop, it now and then closes a data connection unasked. curl fails there too. */
const THREADED =
  "import pyftpdlib.__main__ as cli, pyftpdlib.servers as s; cli.FTPServer = s.ThreadedFTPServer; cli.main()"

export const startPyftpdlib = (): Effect.Effect<Pyftpdlib, never, Scope.Scope> =>
  Effect.gen(function* () {
    const root = yield* tempDirectory
    const port = yield* freePort
    const [user, password] = ["tester", "open sesame"]
    const options = ["-i", "127.0.0.1", "-p", String(port), "-d", root, "-w", "-u", user, "-P", password]
    yield* serverProcess("/usr/bin/python3", ["-c", THREADED, ...options], port)
    return { url: `ftp://127.0.0.1:${port}`, port, root, user, password }
  })
