import { type Charset, charsetNamed } from "../../protocol/ftp/charset.js"
import { oneOf, onlyOptions } from "./resolve.js"

/** Settings that only FTP has. */
export interface FtpOptions {
  /** Whether an `ftp://` connection is upgraded with AUTH TLS. It never falls back to clear text. Default false. */
  readonly explicitTls?: boolean | undefined
  /** How data connections are asked for. Default "auto": EPSV, and PASV if that is refused or cannot be reached. */
  readonly passive?: "auto" | "epsv" | "pasv" | undefined
  /** Whether to dial the address in a PASV reply, which the server chooses, instead of the server's own. Default false. */
  readonly trustPasvAddress?: boolean | undefined
  /** The WHATWG label of the encoding that the server has for names, commands and listings. Default "utf-8". */
  readonly encoding?: string | undefined
}

export interface ResolvedFtpOptions {
  readonly explicitTls: boolean
  readonly passive: "auto" | "epsv" | "pasv"
  readonly trustPasvAddress: boolean
  readonly charset: Charset
}

/** Throws a Fault that names the option that is wrong. */
export const resolveFtpOptions = (options: FtpOptions | undefined): ResolvedFtpOptions => {
  // A misspelt `explicitTls` would send the password in the clear.
  onlyOptions("ftp", options ?? {}, ["explicitTls", "passive", "trustPasvAddress", "encoding"])
  const { explicitTls, passive, trustPasvAddress, encoding } = options ?? {}
  return {
    explicitTls: oneOf("ftp.explicitTls", explicitTls, [false, true]),
    passive: oneOf("ftp.passive", passive, ["auto", "epsv", "pasv"]),
    trustPasvAddress: oneOf("ftp.trustPasvAddress", trustPasvAddress, [false, true]),
    charset: charsetNamed(encoding)
  }
}
