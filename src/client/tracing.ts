import type { Interceptor } from "../model/Interceptor.js"

export const traceHop: Interceptor = (request, next) => next(request)
