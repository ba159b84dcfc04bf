import { type Charset, charsetNamed } from "../../protocol/ftp/charset.js"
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

/** Throws a Fault that names the option that is wrong. */
export const resolveFtpOptions = (options: FtpOptions | undefined): ResolvedFtpOptions => {
  const { encoding, ...others } = overlay(DEFAULTS, SETTINGS.ftp.kind.resolve(options ?? {}, "ftp")) as Filled
  return { ...others, charset: charsetNamed(encoding) }
}
