import type * as Effect from "effect/Effect"

/** A store of cookies that fibers can share. */
export interface CookieJar {
  /** The value of the Cookie header for a URL, if any cookie applies. */
  readonly header: (url: string) => Effect.Effect<string | undefined>
}
