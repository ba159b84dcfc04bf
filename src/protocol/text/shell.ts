// Words for a POSIX shell, from byte strings. What a terminal would act on or hide (control characters, bytes that are not
// UTF-8) is spelled as printf escapes, so that a command is safe to show and to paste.
import { fromByteString, toByteString } from "./byteString.js"
import { Fault } from "../fault.js"

const PLAIN = /^[\w@%+:,./-]+$/
const INVISIBLE = /[^ \p{L}\p{M}\p{N}\p{P}\p{S}]/u
const NAMED_ESCAPES: Readonly<Record<string, string>> = {
  "\n": "\\n",
  "\r": "\\r",
  "\t": "\\t",
  "\\": "\\\\",
  "%": "%%"
}

const escapeByte = (byte: string): string =>
  NAMED_ESCAPES[byte] ?? `\\${byte.charCodeAt(0).toString(8).padStart(3, "0")}`

const escapeBytes = (byteString: string): string => Array.from(byteString, escapeByte).join("")

/** A command that writes exactly these bytes. The shell runs it itself, so no limit on arguments applies. */
export const printfCommand = (byteString: string): string => {
  // A leading dash would be an option, and an interactive shell may expand "!" inside a substitution.
  const format =
    fromByteString(byteString)?.replace(/^-|['!%\\]|[^ \p{L}\p{M}\p{N}\p{P}\p{S}]/gu, (mark) =>
      escapeBytes(toByteString(mark))
    ) ?? byteString.replace(/^-|['!%\\]|[^ -~]/g, escapeByte)
  return `printf '${format}'`
}

/** One word, if the bytes are visible text. */
export const literalWord = (byteString: string): string | undefined => {
  const text = fromByteString(byteString)
  if (text === undefined || INVISIBLE.test(text)) return undefined
  return PLAIN.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`
}

/** One word for any bytes. Throws a Fault for a NUL, which no argument can hold. */
export const shellWord = (byteString: string): string => {
  if (byteString.includes("\0")) throw new Fault("InvalidRequest", "a command's argument cannot have a NUL in it")
  const literal = literalWord(byteString)
  if (literal !== undefined) return literal
  // A substitution loses the line feeds at its end.
  let end = byteString.length
  while (byteString[end - 1] === "\n") end--
  const tail = end === byteString.length ? "" : `'${byteString.slice(end)}'`
  return `"$(${printfCommand(byteString.slice(0, end))})"${tail}`
}

/** One word for real text. */
export const textWord = (text: string): string => shellWord(toByteString(text))
