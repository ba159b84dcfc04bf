import { Effect, Logger, Metric, MetricState, Option, Tracer } from "effect"

export { tagMetrics as labelMetrics } from "effect/Effect"
export { jsonLogger, logfmtLogger } from "effect/Logger"

export interface Series {
  readonly name: string
  readonly description: string | undefined
  readonly labels: Readonly<Record<string, string>>
  /** A counter's count, or a histogram's sum. */
  readonly value: unknown
}

export interface LogEntry {
  readonly level: string
  readonly message: unknown
  readonly annotations: Readonly<Record<string, unknown>>
}

export const allSeries: Effect.Effect<Array<Series>> = Effect.map(Metric.snapshot, (pairs) =>
  pairs.map(({ metricKey: { name, description, tags }, metricState: state }) => ({
    name,
    description: Option.getOrUndefined(description),
    labels: Object.fromEntries(tags.map(({ key, value }) => [key, value])),
    value: MetricState.isHistogramState(state) ? state.sum : MetricState.isCounterState(state) && state.count
  }))
)

export const entryLogger: Logger.Logger<unknown, LogEntry> = Logger.make(({ logLevel, message, annotations }) => ({
  level: logLevel.label,
  message,
  annotations: Object.fromEntries(annotations)
}))

/** Runs an effect with a tracer that shows each span as it starts. */
export const onEachSpan = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  use: (span: Tracer.Span) => unknown
): Effect.Effect<A, E, R> =>
  Effect.flatMap(Effect.tracer, (native) => {
    const span: Tracer.Tracer["span"] = (...args) => {
      const made = native.span(...args)
      use(made)
      return made
    }
    return Effect.withTracer(effect, Tracer.make({ span, context: (run) => run() }))
  })
