import * as Effect from "effect/Effect"
import { makeSemaphore, type Semaphore } from "../../effect/runtime.js"
import { currentMillis } from "../../effect/time.js"
import type { CookieJar } from "../../model/settings/jarType.js"
import { Printable } from "../../model/printable.js"
import type { CookieRules } from "../../protocol/cookies/rules.js"
import { CookieStore } from "../../protocol/cookies/store.js"

export class CookieJarValue extends Printable implements CookieJar {
  readonly _tag = "CookieJar"
  // Private to the language, so that no printer can reach the cookies.
  readonly #store: CookieStore
  readonly #invalidLines = new Set<string>()
  /** Saves take turns, so that an older state never lands on a newer one. */
  readonly saving: Semaphore = makeSemaphore(1)

  constructor(
    store: CookieStore,
    /** It stands in for a jar that the caller did not give, for one call. */
    readonly isTemporary: boolean
  ) {
    super()
    this.#store = store
  }

  get store(): CookieStore {
    return this.#store
  }

  /** The lines of loaded files that hold no valid cookie. A save writes them back. */
  get invalidLines(): Set<string> {
    return this.#invalidLines
  }

  toJSON(): unknown {
    return { _id: "CookieJar", size: this.#store.size }
  }
}

export const isCookieJar = (value: unknown): value is CookieJarValue => value instanceof CookieJarValue

export const makeJar = (loadRules: () => Promise<CookieRules>, isTemporary: boolean): Effect.Effect<CookieJarValue> =>
  Effect.map(Effect.promise(loadRules), (rules) => new CookieJarValue(new CookieStore(rules), isTemporary))

/** Works on a jar's cookies at the time that Effect's Clock gives. */
export const withStore = <A, E, R>(
  jar: CookieJar,
  use: (store: CookieStore, now: number) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => Effect.clockWith((clock) => use((jar as CookieJarValue).store, currentMillis(clock)))
