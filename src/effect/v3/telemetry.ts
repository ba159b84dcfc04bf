import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as HashMap from "effect/HashMap"
import * as LogLevel from "effect/LogLevel"
import * as Metric from "effect/Metric"
import * as MetricBoundaries from "effect/MetricBoundaries"
import * as MetricLabel from "effect/MetricLabel"
import * as Option from "effect/Option"
import * as Tracer from "effect/Tracer"

export type { Literal as Severity } from "effect/LogLevel"

/** Undefined if there is no such level. */
export const loggerAt = (name: unknown): ((message: string) => Effect.Effect<void>) | undefined => {
  const level = LogLevel.allLevels.find(({ _tag }) => _tag === name)
  return level && ((message) => Effect.logWithLevel(level, message))
}

/** `parent` is the current span, or undefined if there is none or tracing is off. */
export const withTracing = <A, E, R>(
  use: (parent: Tracer.AnySpan | undefined) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  Effect.withFiberRuntime((fiber) =>
    use(
      fiber.currentSpan !== undefined && fiber.getFiberRef(FiberRef.currentTracerEnabled)
        ? fiber.currentSpan
        : undefined
    )
  )

/** Effect makes stand-in spans, as for an `Effect.fn` with no name. */
export const isStandIn = (span: Tracer.AnySpan): boolean => Context.get(span.context, Tracer.DisablePropagation)

/** A span with the same ids, which does not keep the original alive. */
export const externalCopyOf = ({ spanId, traceId, sampled, context }: Tracer.AnySpan): Tracer.AnySpan =>
  Tracer.externalSpan({ spanId, traceId, sampled, context })

/**
 * Starts a client span, which `use` must end. `clock` is undefined if spans are not timed. This does what `Effect.makeSpan`
 * does, which would cost a third as much as the request.
 */
export const withClientSpan = <A, E, R>(
  name: string,
  parent: Tracer.AnySpan,
  attributes: Record<string, unknown>,
  use: (span: Tracer.Span, clock: Clock.Clock | undefined) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  Effect.withFiberRuntime((fiber) => {
    const isTimed = fiber.getFiberRef(FiberRef.currentTracerTimingEnabled)
    const clock = isTimed ? Context.unsafeGet(fiber.currentDefaultServices, Clock.Clock) : undefined
    const links = Chunk.toReadonlyArray(fiber.getFiberRef(FiberRef.currentTracerSpanLinks))
    const startTime = clock === undefined ? 0n : spanTime(clock)
    const options = { kind: "client", attributes, captureStackTrace: false } as const
    const span = fiber.currentTracer.span(
      name,
      Option.some(parent),
      Context.empty(),
      links,
      startTime,
      "client",
      options
    )
    const annotations = fiber.getFiberRef(FiberRef.currentTracerSpanAnnotations)
    if (!HashMap.isEmpty(annotations)) for (const [key, value] of annotations) span.attribute(key, value)
    for (const key in attributes) span.attribute(key, attributes[key])
    return use(span, clock)
  })

export const spanTime = (clock: Clock.Clock): bigint => clock.unsafeCurrentTimeNanos()

export const histogram = (
  name: string,
  description: string,
  boundaries: ReadonlyArray<number>
): Metric.Metric.Histogram<number> => Metric.histogram(name, MetricBoundaries.fromIterable(boundaries), description)

export type NumberMetric = Metric.Metric.Counter<number> | Metric.Metric.Histogram<number>

export const updateMetric = (
  metric: NumberMetric,
  labels: ReadonlyArray<[name: string, value: string]>,
  value: number
): Effect.Effect<void> => {
  const tags = labels.map(([name, label]) => MetricLabel.make(name, label))
  return Metric.update(Metric.taggedWithLabels(metric as Metric.Metric.Counter<number>, tags), value)
}
