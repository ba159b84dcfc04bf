// What a request asks of an FTP server. A URL's path starts at the login directory, and a second slash starts it at the
// root (RFC 1738 section 3.2.2). All text here is wire text that has been checked to hold no line break.
import { fromLatin1, isUtf8, utf8Text } from "../bytes.js"
import { Fault, quote } from "../fault.js"
import { parseTarget, resolveReference, takeCredentials, type Target } from "../url/url.js"
import { type Charset, isAscii } from "./charset.js"
import { type ByteRange, parseRange } from "./range.js"

/** Binary, or text with CRLF line ends. */
export type TransferType = "I" | "A"

export type Operation = { readonly path: string } & (
  | { readonly kind: "retrieve"; readonly type: TransferType; readonly range: ByteRange | undefined }
  | { readonly kind: "store"; readonly type: TransferType; readonly verb: string }
  | { readonly kind: "list"; readonly verb: string; readonly mayBeFile: boolean; readonly includesHidden?: boolean }
  | { readonly kind: "stat" }
  | { readonly kind: "makeDirectory" }
  | { readonly kind: "simple"; readonly verb: string }
  | { readonly kind: "rename"; readonly to: string }
  | { readonly kind: "quote"; readonly commands: ReadonlyArray<string> }
)

export interface RequestParts {
  readonly method: string
  readonly headers: { get(name: string): string | undefined }
  readonly body: { readonly bytes: Uint8Array | undefined }
}

/** The header with which a LIST request asks for dot files too. */
export const INCLUDE_HIDDEN = "Include-Hidden"

const METHODS = "GET, HEAD, PUT, POST, APPE, DELETE, LIST, NLST, MLSD, SIZE, MDTM, MKD, RMD, MOVE or QUOTE"

const invalid = (message: string): Fault => new Fault("InvalidRequest", message)

export const hasLineBreak = (text: string): boolean => /[\r\n\0]/.test(text)

/** Encodes the caller's text for one command. It may be secret, so no message quotes it. */
export const argumentOf = (what: string, text: string, charset: Charset): string => {
  if (hasLineBreak(text)) throw invalid(`${what} has a line break or a NUL in it`)
  return charset.toWire(text)
}

/** Escapes that spell UTF-8 are text, and go out in the server's encoding. Any others go out as the bytes they are. */
const pathOf = (urlPath: string, charset: Charset): string => {
  const wire = urlPath.slice(1).replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
  if (hasLineBreak(wire)) throw new Fault("InvalidUrl", "the path has a line break or a NUL in it")
  if (isAscii(wire)) return wire
  const recoded = wire.split("/").map((name) => {
    const bytes = fromLatin1(name)
    return isUtf8(bytes) ? charset.toWire(utf8Text(bytes)) : name
  })
  return recoded.join("/")
}

/** A name as the segment of a URL that `pathOf` turns back into it. */
export const segmentOf = (wireName: string, charset: Charset): string => {
  const isMistakenForText = charset.name !== "utf-8" && isUtf8(fromLatin1(wireName))
  if (isMistakenForText) return encodeURIComponent(charset.fromWire(wireName))
  return wireName.replace(/[^\w.~-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`)
}

const withoutEndSlash = (path: string): string => (path.length > 1 && path.endsWith("/") ? path.slice(0, -1) : path)

/** The directories above a path, outermost first. */
export const parentsOf = (path: string): Array<string> =>
  Array.from(path.matchAll(/(?<=[^/])\//g), ({ index }) => path.slice(0, index))

const destinationOf = (source: Target, header: string | undefined, charset: Charset): string => {
  if (!header) throw invalid("MOVE needs the new name in a Destination header")
  const url = resolveReference({ ...source, path: withoutEndSlash(source.path) }, header)
  const destination = parseTarget(takeCredentials(url)?.url ?? url)
  if (destination.origin !== source.origin) throw invalid("a file can be renamed only within its own server")
  return withoutEndSlash(pathOf(destination.path, charset))
}

const commandsOf = (body: Uint8Array | undefined, charset: Charset): Array<string> => {
  const lines = body === undefined ? [] : utf8Text(body).split(/\r?\n/)
  const commands = lines.filter((line) => line !== "").map((line) => argumentOf("a command", line, charset))
  if (commands.length === 0) throw invalid("QUOTE needs a text body with one command on each line")
  return commands
}

/** Text and listings have no stable offsets. An open range may be answered with the whole, but no other kind. */
const rangeOf = (header: string | undefined, isBinaryFile: boolean): ByteRange | undefined => {
  const range = parseRange(header)
  if (isBinaryFile) return range
  if (range === undefined || range.kind === "open") return undefined
  throw invalid("FTP can serve a Range only of a file in binary mode, not of a listing or with ;type=a")
}

/** Throws a Fault for a request that FTP cannot carry. */
export const operationOf = ({ method, headers, body }: RequestParts, target: Target, charset: Charset): Operation => {
  const typeCode = /;type=([aid])$/i.exec(target.path)?.[1]?.toUpperCase()
  const written = pathOf(typeCode === undefined ? target.path : target.path.slice(0, -";type=a".length), charset)
  const type = typeCode === "A" ? "A" : "I"
  const isDirectory = written === "" || written.endsWith("/") || typeCode === "D"
  const path = withoutEndSlash(written)
  const named = (operation: Operation): Operation => {
    if (path !== "") return operation
    throw new Fault("InvalidUrl", `${method} needs a URL that names a file or a directory`)
  }
  switch (method) {
    case "GET": {
      const range = rangeOf(headers.get("range"), !isDirectory && type === "I")
      if (isDirectory) return { kind: "list", verb: typeCode === "D" ? "NLST" : "LIST", path, mayBeFile: false }
      return { kind: "retrieve", path, type, range }
    }
    case "HEAD":
      return isDirectory ? { kind: "quote", path, commands: ["NOOP"] } : { kind: "stat", path }
    case "PUT":
    case "POST":
    case "APPE":
      if (isDirectory) throw new Fault("InvalidUrl", "an upload needs a URL that ends in the name of the file")
      return { kind: "store", verb: method === "APPE" ? method : "STOR", path, type }
    case "LIST":
      return {
        kind: "list",
        verb: method,
        path,
        mayBeFile: !isDirectory,
        includesHidden: headers.get(INCLUDE_HIDDEN) === "true"
      }
    case "NLST":
    case "MLSD":
      return { kind: "list", verb: method, path, mayBeFile: !isDirectory && method !== "MLSD" }
    case "DELETE":
      return named({ kind: "simple", verb: isDirectory ? "RMD" : "DELE", path })
    case "SIZE":
    case "MDTM":
    case "RMD":
      return named({ kind: "simple", verb: method, path })
    case "MKD":
      return named({ kind: "makeDirectory", path })
    case "MOVE":
      return named({ kind: "rename", path, to: destinationOf(target, headers.get("destination"), charset) })
    case "QUOTE":
      return { kind: "quote", path, commands: commandsOf(body.bytes, charset) }
    default:
      throw invalid(`FTP has no method ${quote(method)}; use ${METHODS}, or Ftp.command`)
  }
}
