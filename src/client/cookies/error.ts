import * as Data from "effect/Data"

interface CookieFields {
  /** What is wrong, and the way out. It never holds a cookie's value. */
  readonly message: string
  /** The cookie file, if it is about one. */
  readonly path?: string | undefined
  /** The first bad line of that file, counted from 1. */
  readonly line?: number | undefined
}

/** A cookie, a URL or a cookie file that a jar cannot take. The jar and the file are left as they were. */
export class CookieError extends Data.TaggedError("CookieError")<CookieFields> {}
