import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type Closeable, forkScope, genWith } from "../effect/runtime.js"
import { withBodyScope } from "../model/response/bodyScope.js"
import { bodyConsumed } from "../model/errors/failures.js"
import type { Next } from "../model/Interceptor.js"
import { wrapStream } from "../model/response/responseValue.js"
import type { Transport } from "../model/Transport.js"

/**
 * The streamed exchanges of one call. Each has a scope of its own, so that a response that an interceptor drops gives
 * its connection back when the next exchange starts, and not only when the caller is done.
 */
export class OpenBodies {
  private readonly unread = new Set<Closeable>()

  constructor(
    private readonly transport: Transport,
    private readonly callScope: Scope.Scope
  ) {}

  readonly closeUnread: Effect.Effect<void> = Effect.suspend(() => {
    const dropped = [...this.unread]
    this.unread.clear()
    return Effect.forEach(dropped, (scope) => Scope.close(scope, Exit.void), { discard: true })
  })

  readonly exchange: Next = (request) =>
    genWith(this, function* () {
      yield* this.closeUnread
      const scope = yield* forkScope(this.callScope, "sequential")
      const close = Scope.close(scope, Exit.void)
      const response = yield* Effect.onError(this.transport.exchange(request, scope), () => close)
      this.unread.add(scope)
      let started = false
      return wrapStream(withBodyScope(response, scope), (body) =>
        Stream.suspend(() => {
          // A second run would find the body gone, and take that for its end.
          if (started) return Stream.fail(bodyConsumed(request))
          started = true
          this.unread.delete(scope)
          return Stream.ensuring(body, close)
        })
      )
    })
}
