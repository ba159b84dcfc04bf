import * as Effect from "effect/Effect"
import type { Interceptor } from "../model/Interceptor.js"
import type { Request } from "../model/Request.js"
import type { Response } from "../model/Response.js"

export const exchangeCookies: Interceptor = (request, next) => next(request)

export const keepChainCookies = (next: Request, _redirect: Response): Effect.Effect<Request> => Effect.succeed(next)
