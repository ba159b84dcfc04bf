import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type { StatusError } from "../errors/errors.js"
import { isRecord } from "../settings/checks.js"
import { hasHead, notAResponse, refuse, wrongArgument } from "./arguments.js"
import type { OpenResponse, Response } from "./responseValue.js"
import { failWithStatus, unreadBodyOf } from "./status.js"

type Handler<Self> = (response: Self) => Effect.Effect<unknown, unknown, unknown>

type Name = `${1 | 2 | 3 | 4 | 5}xx` | "orElse"

/** The handlers of `matchStatus`: by status, by class of status such as `"5xx"`, and `orElse` for the rest. */
export type StatusCases<Self = Response> = { readonly [status: number]: Handler<Self> } & {
  readonly [Key in Name]?: Handler<Self>
}

type Returned<Cases> = { [Key in keyof Cases]: ReturnOf<Cases[Key]> }[keyof Cases]
type ReturnOf<F> = F extends (response: never) => infer Result ? Result : never
type ValueOf<T> = T extends Effect.Effect<infer A, unknown, unknown> ? A : never
type ErrorOf<T> = T extends Effect.Effect<unknown, infer E, unknown> ? E : never
type ServicesOf<T> = T extends Effect.Effect<unknown, unknown, infer R> ? R : never
type Unmatched<Cases> = Cases extends { readonly orElse: unknown } ? never : StatusError

const KEY = /^(?:[1-9]\d\d|[1-5]xx|orElse)$/

/**
 * Runs the handler for the response's status, else the one for its class, else `orElse`. With none of them it fails
 * with a StatusError. The result has the values, errors and requirements of all the handlers.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Client, Request, Response } from "effect-requests"
 *
 * const User = Schema.Struct({ name: Schema.String })
 *
 * export const user = Client.send(Request.get("https://api.example.org/users/7")).pipe(
 *   Effect.flatMap(Response.matchStatus({ 200: Response.schemaJson(User), 404: () => Effect.succeed(undefined) }))
 * )
 * ```
 */
export const matchStatus: {
  <Cases extends StatusCases>(
    cases: Cases
  ): (
    self: Response
  ) => Effect.Effect<ValueOf<Returned<Cases>>, ErrorOf<Returned<Cases>> | Unmatched<Cases>, ServicesOf<Returned<Cases>>>
  <Self extends Response | OpenResponse, Cases extends StatusCases<Self>>(
    self: Self,
    cases: Cases
  ): Effect.Effect<ValueOf<Returned<Cases>>, ErrorOf<Returned<Cases>> | Unmatched<Cases>, ServicesOf<Returned<Cases>>>
} = dual(2, (self: Response, cases: Readonly<Record<string, Handler<Response> | undefined>>) =>
  Effect.suspend(() => {
    if (!hasHead(self)) return refuse(notAResponse("matchStatus", self))
    const wrong = (flaw: string): Effect.Effect<never> =>
      refuse(wrongArgument(self.request, `Response.matchStatus ${flaw}`))
    if (!isRecord(cases)) return wrong("needs handlers, such as { 200: Response.json }")
    for (const [key, handler] of Object.entries(cases)) {
      if (!KEY.test(key)) return wrong(`has the key ${key}; use a status such as 404, a class such as "5xx", or orElse`)
      if (handler !== undefined && typeof handler !== "function") return wrong(`needs a function for ${key}`)
    }
    const handler = cases[self.status] ?? cases[`${Math.floor(self.status / 100)}xx`] ?? cases.orElse
    if (handler === undefined) return failWithStatus(self, unreadBodyOf(self))
    const result = handler(self)
    return Effect.isEffect(result) ? result : wrong(`has a handler for ${self.status} that gives no Effect`)
  })
)
