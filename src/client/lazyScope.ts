import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import type { Closeable } from "../effect/runtime.js"

/** The lifetime of one streamed call, which makes its Scope only if something needs one. */
export class LazyScope {
  private cancels: Array<() => void> = []
  private made: Closeable | undefined
  private isClosed = false

  get scope(): Effect.Effect<Scope.Scope> {
    return Effect.flatMap(Scope.make(), (fresh) => {
      const scope = (this.made ??= fresh)
      return this.isClosed ? Effect.as(Scope.close(scope, Exit.void), scope) : Effect.succeed(scope)
    })
  }

  onClose(cancel: () => void): void {
    if (this.isClosed) cancel()
    else this.cancels.push(cancel)
  }

  offClose(cancel: () => void): void {
    this.cancels = this.cancels.filter((other) => other !== cancel)
  }

  /** Gives what is left to do, if anything is. */
  close(): Effect.Effect<void> | undefined {
    this.isClosed = true
    for (const cancel of this.cancels.splice(0)) cancel()
    return this.made && Scope.close(this.made, Exit.void)
  }
}
