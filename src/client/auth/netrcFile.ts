import { findLogin, type NetrcEntry, parseNetrc } from "../../protocol/auth/netrc.js"
import { codeOf, Fault, messageOf } from "../../protocol/fault.js"
import { requireBuiltin } from "../../protocol/runtime/node.js"
import { join } from "../../protocol/runtime/paths.js"
import { decodeText } from "../../protocol/text/charset.js"

const MAX_LENGTH = 1024 * 1024

const readText = async (path: string): Promise<string> => {
  const { promises: fs } = requireBuiltin("fs", "netrc")
  const stats = await fs.stat(path)
  if (!stats.isFile() || stats.size > MAX_LENGTH) throw new Error("it is not a regular file of at most 1 MiB")
  return decodeText(await fs.readFile(path), undefined)
}

/** `_netrc` is its name on Windows. */
const homePaths = (): Array<string> =>
  [".netrc", "_netrc"].map((name) => join(requireBuiltin("os", "netrc").homedir(), name))

/** Rejects with a Fault that names the file. Only a file that was not named may be missing. */
export const readLogin = async (
  file: string | true,
  host: string,
  user: string | undefined,
  allowsDefault: boolean
): Promise<NetrcEntry | undefined> => {
  for (const path of file === true ? homePaths() : [file]) {
    try {
      const entry = findLogin(parseNetrc(await readText(path)), host, user, allowsDefault)
      if (!`${entry?.login}${entry?.password}`.includes("\ufffd")) return entry
      throw new Error(`the entry for ${host} is not UTF-8; save the file as UTF-8`)
    } catch (cause) {
      if (file === true && codeOf(cause) === "ENOENT") continue
      throw new Fault("InvalidRequest", `the netrc file ${path} cannot be used: ${messageOf(cause)}`)
    }
  }
  return undefined
}
