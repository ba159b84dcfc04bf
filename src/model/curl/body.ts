// How a body reaches curl: as an argument, from its file, or through a pipe.
import { bytesToByteString, toByteString } from "../../protocol/text/byteString.js"
import { literalWord, printfCommand, textWord } from "../../protocol/text/shell.js"
import { type Body, partsOf } from "../body/bodyValue.js"
import { maskFields } from "../secrets/fields.js"
import { spellings } from "../secrets/values.js"
import { MASK, reveal } from "../secrets/secret.js"

export interface CurlBody {
  /** The command whose output is piped to curl. */
  readonly source?: string | undefined
  readonly words: ReadonlyArray<string>
  /** Whether curl sends it as a PUT, and not as a POST. */
  readonly isUpload: boolean
}

/** Well within what every system allows for one argument. */
const MAX_ARGUMENT_LENGTH = 16 * 1024

/** A path that starts with a dash would be read as an option, or as the standard input. */
const pathWord = (path: string, prefix = ""): string => textWord(prefix + (/^-|^\.$/.test(path) ? `./${path}` : path))

const shownBytes = (body: Body, bytes: Uint8Array, secrets: ReadonlyArray<string> | undefined): string => {
  const byteString = bytesToByteString(bytes)
  if (secrets === undefined) return byteString
  // A secret that is too short to search for takes the whole body with it.
  const own = (partsOf(body).secrets ?? []).map(reveal)
  if (own.some((secret) => secret !== "" && spellings([secret]).length === 0)) return MASK
  return spellings(secrets).reduce(
    (masked, secret) => masked.replaceAll(toByteString(secret), MASK),
    maskFields(byteString)
  )
}

const COMPRESSORS = { gzip: "gzip", deflate: "pigz --zlib" }

const joined = (writers: ReadonlyArray<string>): string =>
  writers.length === 1 ? (writers[0] as string) : `{ ${writers.join(" && ")}; }`

/** Commands that write the body. A stream cannot be printed, so it is left to the standard input. */
const writersOf = (body: Body, secrets: ReadonlyArray<string> | undefined): Array<string> => {
  const { path, pieces, compressed } = partsOf(body)
  if (compressed) return [`${joined(writersOf(compressed.source, secrets))} | ${COMPRESSORS[compressed.coding]}`]
  if (body.bytes !== undefined) return [printfCommand(shownBytes(body, body.bytes, secrets))]
  return pieces?.flatMap((piece) => writersOf(piece, secrets)) ?? [path === undefined ? "cat" : `cat ${pathWord(path)}`]
}

/** `secrets` are masked; undefined reveals them. An upload is streamed, where curl reads other data into memory. */
export const curlBody = (
  body: Body,
  secrets: ReadonlyArray<string> | undefined,
  upload: "never" | "files" | "always"
): CurlBody => {
  const { path, compressed } = partsOf(body)
  if (path !== undefined) {
    const words = upload === "never" ? ["--data-binary", pathWord(path, "@")] : ["--upload-file", pathWord(path)]
    return { words, isUpload: upload !== "never" }
  }
  const isUpload = upload === "always"
  if (!isUpload && !compressed && body.bytes !== undefined && body.bytes.length <= MAX_ARGUMENT_LENGTH) {
    const word = literalWord(shownBytes(body, body.bytes, secrets))
    if (word !== undefined) return { words: ["--data-raw", word], isUpload }
  }
  const source = joined(writersOf(body, secrets))
  const words = isUpload ? ["--upload-file", "-"] : ["--data-binary", "@-"]
  return { source: source === "cat" ? undefined : source, words, isUpload }
}
