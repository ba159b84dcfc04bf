// Words for a POSIX shell, from byte text. What a terminal would act on or hide (control characters, bytes that are not
// UTF-8) is spelled as printf escapes, so that a command is safe to show and to paste.
import { fromByteText, toByteText } from "./byteText.js"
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

const escapeBytes = (byteText: string): string => Array.from(byteText, escapeByte).join("")

/** A command that writes exactly these bytes. The shell runs it itself, so no limit on arguments applies. */
export const printfCommand = (byteText: string): string => {
  // A leading dash would be an option, and an interactive shell may expand "!" inside a substitution.
  const format =
    fromByteText(byteText)?.replace(/^-|['!%\\]|[^ \p{L}\p{M}\p{N}\p{P}\p{S}]/gu, (mark) =>
      escapeBytes(toByteText(mark))
    ) ?? byteText.replace(/^-|['!%\\]|[^ -~]/g, escapeByte)
  return `printf '${format}'`
}

/** One word, if the bytes are visible text. */
export const literalWord = (byteText: string): string | undefined => {
  const text = fromByteText(byteText)
  if (text === undefined || INVISIBLE.test(text)) return undefined
  return PLAIN.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`
}

/** One word for any bytes. Throws a Fault for a NUL, which no argument can hold. */
export const shellWord = (byteText: string): string => {
  if (byteText.includes("\0")) throw new Fault("InvalidRequest", "a command's argument cannot have a NUL in it")
  const literal = literalWord(byteText)
  if (literal !== undefined) return literal
  // A substitution loses the line feeds at its end.
  let end = byteText.length
  while (byteText[end - 1] === "\n") end--
  const tail = end === byteText.length ? "" : `'${byteText.slice(end)}'`
  return `"$(${printfCommand(byteText.slice(0, end))})"${tail}`
}

/** One word for real text. */
export const textWord = (text: string): string => shellWord(toByteText(text))
