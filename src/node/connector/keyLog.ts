// The secrets of TLS sessions, in the NSS key log format that Wireshark reads. Writes are synchronous, so that a line is
// in the file before the traffic that it decrypts.
import { closeSync, constants, fchmodSync, fstatSync, openSync, writeSync } from "node:fs"
import type { TLSSocket } from "node:tls"
import { codeOf, Fault, messageOf } from "../../protocol/fault.js"

const OWNER_ONLY = 0o600
const { O_WRONLY, O_CREAT, O_APPEND, O_NOFOLLOW, O_NONBLOCK } = constants

const append = (path: string, bytes: Uint8Array): void => {
  // In a shared directory, someone else may have put a link or a file of theirs at the path.
  const file = openSync(path, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_NONBLOCK, OWNER_ONLY)
  try {
    const stats = fstatSync(file)
    if (!stats.isFile()) throw new Error("it is not a regular file")
    if (stats.uid !== (process.geteuid?.() ?? stats.uid)) throw new Error("it belongs to another user")
    if ((stats.mode & 0o077) !== 0) fchmodSync(file, OWNER_ONLY)
    writeSync(file, bytes)
  } finally {
    closeSync(file)
  }
}

/** Makes the file if it is missing. Throws a Fault if it cannot be written. */
export const prepareKeyLog = (path: string): void => {
  try {
    append(path, new Uint8Array())
  } catch (cause) {
    const why = codeOf(cause) === "ELOOP" ? "it is a symbolic link" : messageOf(cause)
    throw new Fault("InvalidRequest", `tls.keyLog cannot be written: ${why}`)
  }
}

export const logKeys = (socket: TLSSocket, path: string): void => {
  socket.on("keylog", (line: Uint8Array) => {
    try {
      append(path, line)
    } catch {
      // The connection is sound without it, and the next one reports the file.
    }
  })
}
