import type * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as LogLevel from "effect/LogLevel"
import * as Metric from "effect/Metric"
import * as MetricBoundaries from "effect/MetricBoundaries"
import * as MetricLabel from "effect/MetricLabel"
import * as Tracer from "effect/Tracer"

export type { Literal as Severity } from "effect/LogLevel"

/** Undefined if there is no such level. */
export const loggerAt = (name: unknown): ((message: string) => Effect.Effect<void>) | undefined => {
  const level = LogLevel.allLevels.find(({ _tag }) => _tag === name)
  return level && ((message) => Effect.logWithLevel(level, message))
}

/** `parent` is the current span, or undefined if there is none or tracing is off. */
export const withTracing = <A, E, R>(
  use: (parent: Tracer.AnySpan | undefined, isTimed: boolean) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  Effect.withFiberRuntime((fiber) =>
    fiber.currentSpan !== undefined && fiber.getFiberRef(FiberRef.currentTracerEnabled)
      ? use(fiber.currentSpan, fiber.getFiberRef(FiberRef.currentTracerTimingEnabled))
      : use(undefined, false)
  )

/** Effect makes stand-in spans, as for an `Effect.fn` with no name. */
export const isStandIn = (span: Tracer.AnySpan): boolean => Context.get(span.context, Tracer.DisablePropagation)

/** A span with the same ids, which does not keep the original alive. */
export const externalCopyOf = ({ spanId, traceId, sampled, context }: Tracer.AnySpan): Tracer.AnySpan =>
  Tracer.externalSpan({ spanId, traceId, sampled, context })

export const startClientSpan = (name: string, attributes: Record<string, unknown>): Effect.Effect<Tracer.Span> =>
  Effect.makeSpan(name, { kind: "client", attributes, captureStackTrace: false })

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
