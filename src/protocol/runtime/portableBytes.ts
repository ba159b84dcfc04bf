// What Buffer does, for runtimes that lack it. Each function gives the same result as Buffer's, more slowly.

/** Few enough to pass as the arguments of one call. */
const BLOCK = 8192

export const toLatin1 = (bytes: Uint8Array): string => {
  let text = ""
  for (let at = 0; at < bytes.length; at += BLOCK) text += String.fromCharCode(...bytes.subarray(at, at + BLOCK))
  return text
}

export const fromLatin1 = (text: string): Uint8Array => {
  const bytes = new Uint8Array(text.length)
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at)
  return bytes
}

export const toBase64 = (bytes: Uint8Array): string => btoa(toLatin1(bytes))

/** Skips what is not Base64, and stops at padding. */
export const fromBase64 = (text: string): Uint8Array => {
  const digits = text.replace(/=.*|[^\w+/-]/gs, "").replace(/[-_]/g, (digit) => (digit === "-" ? "+" : "/"))
  return fromLatin1(atob(digits.length % 4 === 1 ? digits.slice(0, -1) : digits))
}

export const isUtf8 = (bytes: Uint8Array): boolean => {
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(bytes)
    return true
  } catch {
    return false
  }
}
