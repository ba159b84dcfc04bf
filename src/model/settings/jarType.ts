import type { Inspectable } from "effect/Inspectable"
import type { Pipeable } from "effect/Pipeable"

/** A store of cookies that fibers can share. Make one with `CookieJar.make`. Printing it shows no cookie. */
export interface CookieJar extends Pipeable, Inspectable {
  readonly _tag: "CookieJar"
}
