import type { TimeSpan } from "../effect/time.js"
import { refusing } from "../model/errors/failures.js"
import type { Interceptor } from "../model/Interceptor.js"
import { millisOf } from "../model/settings/checks.js"
import { Fault } from "../protocol/fault.js"

export const wrongOption = (name: string, expected: string): Fault =>
  new Fault("InvalidRequest", `${name} must be ${expected}`)

/** Throws a Fault that names the option. */
export const periodOf = (name: string, input: TimeSpan | undefined, fallback: number): number => {
  const millis = millisOf(name, input, fallback)
  if (millis > 0 && millis < Infinity) return millis
  throw wrongOption(name, "finite, and longer than zero")
}

/** Building never throws: an interceptor with a wrong option fails each request that reaches it. */
export const orRefusing = <E, R>(build: () => Interceptor<E, R>): Interceptor<E, R> => {
  try {
    return build()
  } catch (fault) {
    if (!(fault instanceof Fault)) throw fault
    return refusing(fault)
  }
}
