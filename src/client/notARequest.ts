import { RequestError } from "../model/errors/errors.js"
import { makeRequest } from "../model/request/requestValue.js"

/** The error for what JavaScript passed in place of a Request: most often a URL, or the Request of `fetch`. */
export const notARequest = (given: unknown): RequestError =>
  new RequestError({
    request: makeRequest("GET", typeof given === "string" || given instanceof URL ? given : "(no URL)"),
    reason: "InvalidRequest",
    description: "this is not a Request of effect-requests; build one with Request.get(url) or the like"
  })
