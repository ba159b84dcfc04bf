import { RequestError } from "../model/errors/errors.js"
import { asRequest, NOT_A_REQUEST } from "../model/request/requestValue.js"

/** The error for what JavaScript passed in place of a Request: most often a URL, or the Request of `fetch`. */
export const notARequest = (given: unknown): RequestError =>
  new RequestError({
    request: asRequest(given),
    reason: "InvalidRequest",
    description: NOT_A_REQUEST
  })
