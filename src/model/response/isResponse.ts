import { isRequest } from "../request/requestValue.js"
import type { Response } from "./responseValue.js"

/** By its shape, since a transport or an interceptor may have copied one by spreading it. */
export const isResponse = (value: unknown): value is Response => {
  if (typeof value !== "object" || value === null) return false
  const { request, status, headers, body } = value as Partial<Response>
  return (
    typeof status === "number" &&
    typeof headers?.getAll === "function" &&
    body instanceof Uint8Array &&
    isRequest(request)
  )
}
