import { type Charset, charsetNamed } from "../../protocol/ftp/charset.js"
import { oneOf, onlyOptions } from "./resolve.js"
import type { FtpOptions } from "./settings.js"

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
