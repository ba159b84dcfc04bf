import { Effect, Metric, Tracer } from "effect"

/** The current tracer, which also adds each span to a list. */
export const recordingTracer = (spans: Array<Tracer.Span>): Effect.Effect<Tracer.Tracer> =>
  Effect.map(Effect.tracer, (tracer) =>
    Tracer.make({
      span: (options) => {
        const span = tracer.span(options)
        spans.push(span)
        return span
      }
    })
  )

/** A counter's count for each value of one label. */
export const countsBy = (name: string, label: string): Effect.Effect<Array<readonly [string | undefined, number]>> =>
  Effect.map(Metric.snapshot, (snapshots) =>
    snapshots.flatMap(({ id, type, attributes, state }) =>
      id === name && type === "Counter" ? [[attributes?.[label], Number(state.count)] as const] : []
    )
  )
