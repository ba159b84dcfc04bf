import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type Closeable, forkScope } from "../effect/runtime.js"
import { directExchange } from "../model/directExchange.js"
import type { HttpError } from "../model/errors/errors.js"
import { bodyConsumed } from "../model/errors/failures.js"
import { isBackground } from "../model/request/background.js"
import type { Request } from "../model/request/Request.js"
import { arrivedStream, hasArrived } from "../model/response/arrivedBody.js"
import { withBodyScope } from "../model/response/bodyScope.js"
import { type Response, settingsOf, withStream, wrapStream } from "../model/response/responseValue.js"
import type { Transport } from "../model/Transport.js"
import { LazyScope } from "./lazyScope.js"

type Sent = Effect.Effect<Response, HttpError>

/** A body that has come whole, as the stream that the caller asked for. */
const asArrived = (response: Response): Response =>
  withStream(
    response,
    arrivedStream(response.request, response.body, settingsOf(response).bufferSize),
    response.contentLength
  )

/**
 * The streamed exchanges of one call. Each has a scope of its own, so that a response that an interceptor drops gives
 * its connection back when the next exchange starts, and not only when the caller is done. One whose body has come with
 * its head holds no connection, and keeps no scope.
 */
export class OpenBodies {
  private readonly unread = new Set<Closeable>()

  constructor(
    private readonly transport: Transport,
    private readonly lifetime: Scope.Scope | LazyScope
  ) {}

  exchange(request: Request): Sent {
    return Effect.suspend(() => {
      if (isBackground(request)) return this.transport.exchange(request)
      return this.unread.size === 0
        ? this.start(request)
        : Effect.flatMap(this.closeUnread(), () => this.start(request))
    })
  }

  closeUnread(): Effect.Effect<void> {
    return Effect.suspend(() => {
      const dropped = [...this.unread]
      this.unread.clear()
      return Effect.forEach(dropped, (scope) => Scope.close(scope, Exit.void), { discard: true })
    })
  }

  /** For the response that the caller gets. Its stream may be an interceptor's own, in place of one that it dropped. */
  handOver(response: Response): Effect.Effect<Response> {
    if ((response.stream === undefined || hasArrived(response)) && this.unread.size === 0)
      return Effect.succeed(response)
    if (response.stream === undefined) return Effect.as(this.closeUnread(), response)
    return Effect.succeed(wrapStream(response, (body) => Stream.ensuring(body, this.closeUnread())))
  }

  private start(request: Request): Sent {
    const { transport, lifetime } = this
    const direct = directExchange(transport, request)
    if (direct === undefined) {
      return this.inScope((scope) =>
        Effect.map(transport.exchange(request, scope), (response) => this.hold(request, response, scope))
      )
    }
    const cancelWith = (scope: Closeable): Effect.Effect<void> => Scope.addFinalizer(scope, Effect.sync(direct.cancel))
    if (lifetime instanceof LazyScope) {
      lifetime.onClose(direct.cancel)
      return Effect.flatMap(direct.response, (response) => {
        if (response.stream === undefined) {
          lifetime.offClose(direct.cancel)
          return Effect.succeed(asArrived(response))
        }
        return this.inScope((scope) => Effect.map(cancelWith(scope), () => this.hold(request, response, scope)))
      })
    }
    return this.inScope((scope) =>
      Effect.flatMap(Effect.andThen(cancelWith(scope), direct.response), (response) => {
        if (response.stream !== undefined) return Effect.succeed(this.hold(request, response, scope))
        return Effect.as(Scope.close(scope, Exit.void), asArrived(response))
      })
    )
  }

  private inScope(send: (scope: Closeable) => Sent): Sent {
    const { lifetime } = this
    const parent = lifetime instanceof LazyScope ? lifetime.scope : Effect.succeed(lifetime)
    return Effect.flatMap(
      Effect.flatMap(parent, (scope) => forkScope(scope, "sequential")),
      (scope) => Effect.onError(send(scope), () => Scope.close(scope, Exit.void))
    )
  }

  private hold(request: Request, response: Response, scope: Closeable): Response {
    this.unread.add(scope)
    let started = false
    return wrapStream(withBodyScope(response, scope), (body) =>
      Stream.suspend(() => {
        // A second run would find the body gone, and take that for its end.
        if (started) return Stream.fail(bodyConsumed(request))
        started = true
        this.unread.delete(scope)
        return Stream.ensuring(body, Scope.close(scope, Exit.void))
      })
    )
  }
}
