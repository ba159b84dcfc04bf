// The services that `Client.attach` took, as each call gets them.
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import * as Tracer from "effect/Tracer"
import { getService, updateContext } from "../effect/runtime.js"
import { Transport } from "../model/Transport.js"

export type Attachment = <A, E, R>(call: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>

/** The caller's own services come first, so that its span, scope and log settings apply. Only the Transport is fixed. */
export const attachmentOf = (attached: Context.Context<never>, earlier: Attachment | undefined): Attachment => {
  // A client that is attached again keeps its Transport, and takes only the services of interceptors added since.
  const fixed = earlier ? Context.empty() : Context.make(Transport, getService(attached, Transport))
  // The span in which a service was built is no parent of the calls that it makes later.
  const kept = Context.omit(Tracer.ParentSpan)(attached)
  const merged = new WeakMap<object, Context.Context<never>>()
  const merge = <R>(own: Context.Context<R>): Context.Context<R> => {
    if (!merged.has(own)) merged.set(own, Context.merge(Context.merge(kept, own), fixed))
    return merged.get(own) as Context.Context<R>
  }
  return <A, E, R>(call: Effect.Effect<A, E, R>) => updateContext(earlier?.(call) ?? call, merge<R>)
}
