import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Severity } from "effect/LogLevel"
import * as Metric from "effect/Metric"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"

export type { Severity }

const SEVERITIES: ReadonlyArray<Severity> = ["Fatal", "Error", "Warn", "Info", "Debug", "Trace"]

export const loggerAt = (name: unknown): ((message: string) => Effect.Effect<void>) | undefined => {
  const level = SEVERITIES.find((severity) => severity === name)
  return level && Effect.logWithLevel(level)
}

export const withTracing = <A, E, R>(
  use: (parent: Tracer.AnySpan | undefined) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => Effect.withFiber(({ cache }) => use(cache.tracerEnabled ? cache.span : undefined))

export const isStandIn = (span: Tracer.AnySpan): boolean => Context.get(span.annotations, Tracer.DisablePropagation)

export const externalCopyOf = ({ spanId, traceId, sampled, annotations }: Tracer.AnySpan): Tracer.AnySpan =>
  Tracer.externalSpan({ spanId, traceId, sampled, annotations })

export const withClientSpan = <A, E, R>(
  name: string,
  parent: Tracer.AnySpan,
  attributes: Record<string, unknown>,
  use: (span: Tracer.Span, clock: Clock.Clock | undefined) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  Effect.withFiber((fiber) => {
    const clock = fiber.getRef(References.TracerTimingEnabled) ? fiber.getRef(Clock.Clock) : undefined
    return Effect.flatMap(Effect.makeSpan(name, { kind: "client", parent, attributes }), (span) => use(span, clock))
  })

export const spanTime = (clock: Clock.Clock): bigint => clock.currentTimeNanosUnsafe()

export const histogram = (
  name: string,
  description: string,
  boundaries: ReadonlyArray<number>
): Metric.Histogram<number> => Metric.histogram(name, { description, boundaries })

export type NumberMetric = Metric.Metric<number, unknown>

export const updateMetric = (
  metric: NumberMetric,
  labels: ReadonlyArray<[name: string, value: string]>,
  value: number
): Effect.Effect<void> => Metric.update(Metric.withAttributes(metric, Object.fromEntries(labels)), value)
