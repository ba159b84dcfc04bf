// Which SASL mechanism logs in (RFC 4954).

/** A way to send a user name and a password. */
export type AuthMechanism = "PLAIN" | "LOGIN" | "CRAM-MD5"

/** In order of preference. */
export const MECHANISMS: ReadonlyArray<AuthMechanism> = ["PLAIN", "LOGIN", "CRAM-MD5"]

/** Those of ours that a reply to EHLO offers. A server that offers none may still take PLAIN. */
export const offeredIn = (ehloReply: string): ReadonlyArray<AuthMechanism> => {
  const lines = Array.from(ehloReply.toUpperCase().matchAll(/^250[ -] *AUTH[ =](.*)/gm), ([, names = ""]) => names)
  const names = lines.join(" ").split(/[\s=]+/)
  const offered = MECHANISMS.filter((mechanism) => names.includes(mechanism))
  return offered.length > 0 ? offered : ["PLAIN"]
}

/** Not nodemailer's own type, since users' compilers read this file and may lack that package. */
interface Refusal {
  readonly responseCode?: number | undefined
  readonly response?: string | undefined
}

/**
 * Whether the mechanism was refused, and not the credentials: to try those again could lock the account. A 534 should
 * mean a mechanism that is too weak, but Gmail also gives it for the wrong kind of password.
 */
export const isUnsupported = ({ responseCode = 0, response = "" }: Refusal): boolean =>
  [500, 502, 504].includes(responseCode) || ([501, 534, 538].includes(responseCode) && /mechanism/i.test(response))
