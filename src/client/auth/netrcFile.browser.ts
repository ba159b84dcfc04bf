// The twin of netrcFile.ts in a bundle for the browser, which has no files.
import { Fault } from "../../protocol/fault.js"
import type * as NetrcFile from "./netrcFile.js"

export const readLogin: typeof NetrcFile.readLogin = () =>
  Promise.reject(new Fault("InvalidRequest", "netrc needs Node, Bun or Deno"))
