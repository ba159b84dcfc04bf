// How `fetch` differs from one runtime to the next. The portable contract checks each of these facts on the real thing.
import { type Fields, fieldValue, tokenList } from "../protocol/http/fields.js"

export type Runtime = "browser" | "node" | "bun" | "deno" | "workerd" | "other"

interface Globals {
  readonly navigator?: { readonly userAgent?: string }
  readonly location?: { readonly origin?: string }
  readonly process?: { readonly versions?: Readonly<Record<string, string | undefined>> }
}

const globals = globalThis as Globals

const detect = (): Runtime => {
  // Only a browser, in a page or a worker, keeps scripts from setting this header.
  if (!new Request("http://localhost/", { headers: { cookie: "a=b" } }).headers.has("cookie")) return "browser"
  if (globals.navigator?.userAgent === "Cloudflare-Workers") return "workerd"
  if ("Bun" in globalThis) return "bun"
  if ("Deno" in globalThis) return "deno"
  return globals.process?.versions?.undici === undefined ? "other" : "node"
}

let detected: Runtime | undefined

export const currentRuntime = (): Runtime => (detected ??= detect())

export const isOwnOrigin = (url: string): boolean => new URL(url).origin === globals.location?.origin

const CLASSIC_CODINGS = ["gzip", "x-gzip", "deflate", "br"]

const undiciHasZstd = (): boolean => {
  const [major = 0, minor = 0] = (globals.process?.versions?.undici ?? "").split(".").map(Number)
  return major > 7 || (major === 7 && minor >= 11)
}

/** Whether `fetch` has undone this Content-Encoding. The header stays either way, and the client undoes what is left. */
export const undoesCoding = (runtime: Runtime, header: string, sent: Fields): boolean => {
  const codings = tokenList(header)
  switch (runtime) {
    case "node":
      return codings.every((coding) => CLASSIC_CODINGS.includes(coding) || (coding === "zstd" && undiciHasZstd()))
    case "bun":
      return [...CLASSIC_CODINGS, "zstd"].includes(codings.join())
    case "deno":
      if (fieldValue(sent, "accept-encoding") === "identity" || fieldValue(sent, "range") !== undefined) return false
      return ["gzip", "br"].includes(codings.join())
    case "workerd":
      return header === "gzip" || header === "br"
    default:
      return true
  }
}
