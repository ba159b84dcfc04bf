// ProFTPD and Pure-FTPd. Debian lets only one FTP server be installed, so .ci/run unpacks these two into .ci/servers.
import { execFileSync } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { chmodSync, chownSync, mkdirSync, writeFileSync } from "node:fs"
import { createServer } from "node:net"
import { join } from "node:path"
import { Effect, type Scope } from "effect"
import { REPOSITORY } from "../../support/edition.js"
import { tempDirectory } from "../../support/files.js"
import { freePort } from "../../support/servers/http.js"
import { isRoot, serverProcess, unprivileged } from "./processes.js"

export interface FtpSite {
  /** With the credentials. */
  readonly url: string
  /** The login directory. */
  readonly root: string
}

const binary = (name: string): string => join(REPOSITORY, ".ci/servers/usr/sbin", name)

const newSite = Effect.gen(function* () {
  const [directory, port, password] = [yield* tempDirectory, yield* freePort, randomUUID()]
  const root = join(directory, "files")
  mkdirSync(root)
  chmodSync(directory, 0o755)
  chownSync(root, unprivileged.uid, unprivileged.gid)
  return { directory, port, password, root, url: `ftp://tester:${password}@127.0.0.1:${port}` }
})

const nameOf = (flag: "-un" | "-gn"): string =>
  execFileSync("id", [flag, String(unprivileged.uid)], { encoding: "utf8" }).trim()

export const startProftpd: Effect.Effect<FtpSite, never, Scope.Scope> = Effect.gen(function* () {
  const { directory, port, password, root, url } = yield* newSite
  const [users, config] = [join(directory, "users"), join(directory, "proftpd.conf")]
  const hash = execFileSync("openssl", ["passwd", "-6", "-stdin"], { input: password, encoding: "utf8" }).trim()
  writeFileSync(users, `tester:${hash}:${unprivileged.uid}:${unprivileged.gid}::${root}:/bin/false\n`, { mode: 0o600 })
  const switchedOff = "UseIPv6 UseReverseDNS DelayEngine ControlsEngine WtmpLog RequireValidShell UseFtpUsers"
  const lines = [
    "ServerType standalone",
    "DefaultAddress 127.0.0.1",
    "SocketBindTight on",
    `Port ${port}`,
    `User ${nameOf("-un")}`,
    `Group ${nameOf("-gn")}`,
    `PidFile ${join(directory, "pid")}`,
    `ScoreboardFile ${join(directory, "scoreboard")}`,
    "DelayTable none",
    "TransferLog none",
    "AuthOrder mod_auth_file.c",
    `AuthUserFile ${users}`,
    ...(isRoot ? ["DefaultRoot ~"] : []),
    ...switchedOff.split(" ").map((name) => `${name} off`)
  ]
  writeFileSync(config, `${lines.join("\n")}\n`)
  yield* serverProcess(binary("proftpd"), ["--nodaemon", "--config", config], port)
  return { url, root }
})

/** Answers Pure-FTPd's questions about a login, which spares the machine an account. */
const authenticator = (path: string, password: string, root: string): Effect.Effect<unknown, never, Scope.Scope> => {
  const accepted = `auth_ok:1\nuid:${unprivileged.uid}\ngid:${unprivileged.gid}\ndir:${root}/./\nend\n`
  const server = createServer((socket) => {
    let question = ""
    socket
      .on("error", () => {})
      .on("data", (chunk) => {
        question += chunk.toString()
        if (question.endsWith("end\n"))
          socket.end(question.includes(`\npassword:${password}\n`) ? accepted : "auth_ok:-1\nend\n")
      })
  })
  return Effect.acquireRelease(
    Effect.promise(() => once(server.listen(path), "listening")),
    () => Effect.sync(() => server.close())
  )
}

/** It cuts a listing off at `longestListing` entries. It lets nobody log in unless root starts it. */
export const startPureFtpd = (longestListing: number): Effect.Effect<FtpSite, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { directory, port, password, root, url } = yield* newSite
    const socket = join(directory, "auth")
    yield* authenticator(socket, password, root)
    const options = [
      ...["--bind", `127.0.0.1,${port}`, "--login", `extauth:${socket}`, "--pidfile", join(directory, "pid")],
      ...["--limitrecursion", `${longestListing}:5`, "--syslogfacility", "none"],
      ...["--dontresolve", "--noanonymous", "--chrooteveryone", "--allowdotfiles"]
    ]
    if (isRoot) yield* serverProcess(binary("pure-ftpd"), options, port)
    else yield* serverProcess("sudo", ["--non-interactive", binary("pure-ftpd"), ...options], port)
    return { url, root }
  })
