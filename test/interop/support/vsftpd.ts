import { randomUUID } from "node:crypto"
import { chownSync, mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, type Scope } from "effect"
import { certificates } from "../../support/servers/certificates.js"
import { tempDirectory } from "../../support/files.js"
import { freePort } from "../../support/servers/http.js"
import { type Account, serverProcess } from "./processes.js"

export interface Vsftpd {
  /** With the credentials of a user who may read and write. It is `ftps://` for implicit TLS. */
  readonly url: string
  readonly port: number
  /** The login directory. */
  readonly root: string
  /** The authority's certificate. */
  readonly ca: string
}

export interface VsftpdOptions {
  /** With either kind, clear text is refused and data connections must resume the control connection's session. */
  readonly tls?: "explicit" | "implicit" | undefined
  /** Who runs it. Default: whoever runs the tests. */
  readonly account?: Account | undefined
  /** Further lines of its configuration. */
  readonly config?: Readonly<Record<string, string>> | undefined
}

const WRITABLE = "write_enable anon_upload_enable anon_mkdir_write_enable anon_other_write_enable"
const TLS_ONLY = "ssl_enable allow_anon_ssl force_anon_logins_ssl force_anon_data_ssl require_ssl_reuse"

const switchedOn = (names: string): Record<string, string> =>
  Object.fromEntries(names.split(" ").map((name) => [name, "YES"]))

/** It runs as whoever starts it, so it needs no account and no root. */
export const startVsftpd = ({ tls, account, config }: VsftpdOptions = {}): Effect.Effect<Vsftpd, never, Scope.Scope> =>
  Effect.gen(function* () {
    const directory = yield* tempDirectory
    const root = join(directory, "files")
    const pem = join(directory, "server.pem")
    mkdirSync(root)
    const { ca, server } = yield* certificates
    writeFileSync(pem, `${server.cert}\n${server.key}`)
    // Without root there is no chroot, so only the holder of this password may log in.
    const password = randomUUID()
    const passwords = join(directory, "passwords")
    writeFileSync(passwords, `${password}\n`)
    const port = yield* freePort
    const settings = {
      ...switchedOn(`listen run_as_launching_user anonymous_enable secure_email_list_enable ${WRITABLE}`),
      listen_address: "127.0.0.1",
      listen_port: port,
      background: "NO",
      seccomp_sandbox: "NO",
      email_password_file: passwords,
      anon_root: root,
      anon_umask: "022",
      anon_world_readable_only: "NO",
      max_per_ip: 0,
      ...(tls && { ...switchedOn(TLS_ONLY), rsa_cert_file: pem, ssl_ciphers: "HIGH" }),
      ...(tls === "implicit" && { implicit_ssl: "YES" }),
      ...config
    }
    const path = join(directory, "vsftpd.conf")
    writeFileSync(
      path,
      Object.entries(settings)
        .map(([name, value]) => `${name}=${value}\n`)
        .join("")
    )
    if (account) for (const owned of [directory, root, path]) chownSync(owned, account.uid, account.gid)
    yield* serverProcess("vsftpd", [path], port, account)
    return { url: `${tls === "implicit" ? "ftps" : "ftp"}://anonymous:${password}@127.0.0.1:${port}`, port, root, ca }
  })
