import { Effect, Logger, Metric, References, Tracer } from "effect"

export { formatJson as jsonLogger, formatLogFmt as logfmtLogger } from "effect/Logger"

export interface Series {
  readonly name: string
  readonly description: string | undefined
  readonly labels: Readonly<Record<string, string>>
  readonly value: unknown
}

export interface LogEntry {
  readonly level: string
  readonly message: unknown
  readonly annotations: Readonly<Record<string, unknown>>
}

export const labelMetrics = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  name: string,
  value: string
): Effect.Effect<A, E, R> => Effect.provideService(effect, Metric.CurrentMetricAttributes, { [name]: value })

export const allSeries: Effect.Effect<Array<Series>> = Effect.map(Metric.snapshot, (snapshots) =>
  snapshots.map(({ id, description, attributes, type, state }) => ({
    name: id,
    description,
    labels: attributes ?? {},
    value: type === "Histogram" ? state.sum : type === "Counter" && state.count
  }))
)

export const entryLogger: Logger.Logger<unknown, LogEntry> = Logger.make(({ logLevel, message, fiber }) => ({
  level: logLevel.toUpperCase(),
  message,
  annotations: fiber.getRef(References.CurrentLogAnnotations)
}))

export const onEachSpan = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  use: (span: Tracer.Span) => unknown
): Effect.Effect<A, E, R> =>
  Effect.flatMap(Effect.tracer, (native) => {
    const span: Tracer.Tracer["span"] = (options) => {
      const made = native.span(options)
      use(made)
      return made
    }
    // The hook is optional, but a tracer such as OpenTelemetry's has it, and every step of a fiber then passes through it.
    const context: Tracer.Tracer["context"] = (step, fiber) => step["~effect/Effect/evaluate"](fiber)
    return Effect.withTracer(effect, Tracer.make({ span, context }))
  })
