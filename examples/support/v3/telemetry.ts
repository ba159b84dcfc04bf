import { Effect, Metric, MetricState, Tracer } from "effect"

/** The current tracer, which also adds each span to a list. */
export const recordingTracer = (spans: Array<Tracer.Span>): Effect.Effect<Tracer.Tracer> =>
  Effect.map(Effect.tracer, (tracer) =>
    Tracer.make({
      context: (run) => run(),
      span: (...args) => {
        const span = tracer.span(...args)
        spans.push(span)
        return span
      }
    })
  )

/** A counter's count for each value of one label. */
export const countsBy = (name: string, label: string): Effect.Effect<Array<readonly [string | undefined, number]>> =>
  Effect.map(Metric.snapshot, (pairs) =>
    pairs.flatMap(({ metricKey, metricState }) =>
      metricKey.name === name && MetricState.isCounterState(metricState)
        ? [[metricKey.tags.find(({ key }) => key === label)?.value, Number(metricState.count)] as const]
        : []
    )
  )
