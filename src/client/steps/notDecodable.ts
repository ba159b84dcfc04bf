import { RequestError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import { messageOf } from "../../protocol/fault.js"

export const notDecodable = (request: Request, name: string, cause: unknown): RequestError => {
  const description = `the body is not valid ${name} (${messageOf(cause)}); decompress(false) gives it raw`
  return new RequestError({ request, reason: "ContentEncoding", description, cause })
}
