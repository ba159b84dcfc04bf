import { type Charset, charsetNamed } from "../../protocol/ftp/charset.js"
import { ftpEncodingNamed } from "../../protocol/ftp/encodingName.js"
import { overlay } from "./kinds.js"
import type { FtpOptions } from "./settings.js"
import { SETTINGS } from "./table.js"

type Filled = { readonly [Name in keyof FtpOptions]-?: Exclude<FtpOptions[Name], undefined> }

export interface ResolvedFtpOptions extends Omit<Filled, "encoding"> {
  readonly charset: Charset
}

const DEFAULTS: FtpOptions = Object.fromEntries(
  Object.entries(SETTINGS.ftp.rows).map(([name, row]) => [name, row.default])
)

/** Throws a Fault that names the option that is wrong. It brings no encoder, and so no table, into a bundle. */
export const fillFtpOptions = (options: FtpOptions | undefined): Filled => {
  const filled = overlay(DEFAULTS, SETTINGS.ftp.kind.resolve(options ?? {}, "ftp")) as Filled
  return { ...filled, encoding: ftpEncodingNamed(filled.encoding) }
}

/** Throws a Fault that names the option that is wrong. */
export const resolveFtpOptions = (options: FtpOptions | undefined): ResolvedFtpOptions => {
  const { encoding, ...others } = fillFtpOptions(options)
  return { ...others, charset: charsetNamed(encoding) }
}
