// OAuth 2's client-credentials grant (RFC 6749 section 4.4).
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { RequestError } from "../../model/errors/errors.js"
import { markRepeatable } from "../../model/request/repeatable.js"
import * as Request from "../../model/request/Request.js"
import { filterStatusOk, type Response, text } from "../../model/response/Response.js"
import { reveal } from "../../model/secrets/secret.js"
import { isRecord } from "../../model/settings/checks.js"
import { Fault } from "../../protocol/fault.js"
import { withDefaultsOf } from "../chain.js"
import { clientOption } from "../clientOption.js"
import type { ClientCredentials, ExpiringToken } from "./Auth.js"
import { isToken } from "./refreshingBearer.js"

const DEFAULT_DEADLINE = 30_000

const wrong = (name: string, expected: string): Fault =>
  new Fault("InvalidRequest", `the ${name} of Auth.clientCredentials must be ${expected}`)

/** Section 2.3.1 has the id and the secret form-encoded before they go into a Basic header. */
const formEncoded = (value: string): string => new URLSearchParams({ v: value }).toString().slice(2)

const tokenRequest = (options: ClientCredentials<unknown, unknown, unknown>): Request.Request => {
  const { tokenUrl, clientId, clientSecret, scope = [], params = {}, credentialsIn = "header" } = options
  const scopes = [scope].flat()
  if (typeof tokenUrl !== "string" && !(tokenUrl instanceof URL)) throw wrong("tokenUrl", "a URL")
  if (typeof clientId !== "string") throw wrong("clientId", "a string")
  if (!isToken(clientSecret)) throw wrong("clientSecret", "a string, or a Redacted one")
  if (scopes.some((name) => typeof name !== "string")) throw wrong("scope", "a string or an array of strings")
  if (!isRecord(params)) throw wrong("params", "an object")
  if (credentialsIn !== "header" && credentialsIn !== "body") throw wrong("credentialsIn", `"header" or "body"`)

  const secret = reveal(clientSecret)
  const form = { grant_type: "client_credentials", scope: scopes.join(" ") || undefined, ...params }
  const post = Request.post(tokenUrl).pipe(
    Request.setHeader("Accept", "application/json"),
    // A 307 would take a secret in the body to wherever it points.
    Request.maxRedirects(0),
    markRepeatable
  )
  return credentialsIn === "body"
    ? Request.bodyForm(post, { ...form, client_id: clientId, client_secret: Redacted.make(secret) })
    : Request.basicAuth(Request.bodyForm(post, form), formEncoded(clientId), Redacted.make(formEncoded(secret)))
}

const fieldsOf = (response: Response): Readonly<Record<string, unknown>> => {
  try {
    const value: unknown = JSON.parse(text(response))
    return isRecord(value) ? value : {}
  } catch {
    return {}
  }
}

/** Its errors hold nothing of the body, which may have a token in it. */
const readToken = (response: Response): Effect.Effect<Request.Secret | ExpiringToken, RequestError> => {
  const refuse = (description: string) =>
    Effect.fail(new RequestError({ request: response.request, reason: "Protocol", description }))
  const { access_token: token, token_type: type, expires_in: lifetime } = fieldsOf(response)
  if (typeof token !== "string" || token === "") return refuse("the response is not JSON with an access_token")
  if (typeof type === "string" && type.toLowerCase() !== "bearer") return refuse("the token_type is not Bearer")
  // Some servers send the number as a string, and some send 0 for a token that never expires.
  const seconds = typeof lifetime === "string" || typeof lifetime === "number" ? Number(lifetime) : NaN
  return Effect.succeed(seconds > 0 ? { token, expiresIn: seconds * 1000 } : token)
}

/** Throws a Fault that names a wrong option. */
export const grantOf = <E, R, T>(
  options: ClientCredentials<E, R, T>
): Effect.Effect<Request.Secret | ExpiringToken, unknown, T | R> => {
  const client = clientOption("Auth.clientCredentials", options.client)
  const request = tokenRequest(options)
  const hasDeadline = withDefaultsOf(client, request).settings.deadline !== undefined
  const sent = client.send(hasDeadline ? request : Request.deadline(request, DEFAULT_DEADLINE))
  return Effect.flatMap(Effect.flatMap(sent, filterStatusOk), readToken)
}
