import { check } from "../model/request/prepare.js"
import type { Request } from "../model/request/Request.js"

/** How many origins a policy remembers. Beyond that it evicts the least recently used. */
export const MAX_ORIGINS = 4096

/** The server that a request goes to. Undefined if it cannot be sent, which the rest of the chain will report. */
export const originKeyOf = (request: Request): string | undefined => {
  const checked = check(request)
  if (checked instanceof Error) return undefined
  const { unixSocket } = request.settings
  return unixSocket === undefined ? checked.target.origin : `${checked.target.origin} at ${unixSocket}`
}
