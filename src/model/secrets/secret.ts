import * as Redacted from "effect/Redacted"

/** Text that must not be printed. A plain string is accepted wherever the place itself says that it is secret. */
export type Secret = string | Redacted.Redacted<string>

export const MASK = "<redacted>"

export const reveal = (secret: Secret): string => String(Redacted.isRedacted(secret) ? Redacted.value(secret) : secret)

export const conceal = (secret: Secret): Redacted.Redacted<string> =>
  Redacted.isRedacted(secret) ? secret : Redacted.make(secret)
