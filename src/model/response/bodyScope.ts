// Lets a step of the chain reach the scope that holds a streamed response's connection: to learn that the body was
// dropped unread, or to give the connection back early. The key is the response's request, which its copies keep.
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import type { Closeable } from "../../effect/runtime.js"
import type { Request } from "../request/Request.js"
import { copyRequest } from "../request/requestValue.js"
import type { Response } from "./Response.js"
import { withHead } from "./responseValue.js"

const scopes = new WeakMap<Request, Closeable>()

export const withBodyScope = (response: Response, scope: Closeable): Response => {
  // A copy, because one request may be in many calls at once.
  const request = copyRequest(response.request, {})
  scopes.set(request, scope)
  return withHead(response, { request })
}

export const bodyScopeOf = (response: Response): Closeable | undefined => scopes.get(response.request)

/** Frees the connection of a streamed response that nobody will read. */
export const discardBody = (response: Response): Effect.Effect<void> => {
  const scope = bodyScopeOf(response)
  return scope === undefined ? Effect.void : Scope.close(scope, Exit.void)
}
