// A hop's span is started without `Effect.useSpan`, and must come out as if it had been.
import { expect } from "@effect/vitest"
import { Effect, Option, Tracer } from "effect"
import { Client, FakeTransport, Request } from "effect-requests"
import { EFFECT } from "../../support/edition.js"
import { it } from "../../support/effect/it.js"
import { TestClock } from "../../support/effect/runtime.js"
import { onEachSpan } from "../../support/effect/telemetry.js"

type Setting = <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>

const elsewhere = (sampled: boolean) =>
  Tracer.externalSpan({ traceId: "a".repeat(32), spanId: "b".repeat(16), sampled })

const inSpan: Setting = (effect) => Effect.withSpan(effect, "caller")

const OWN_ATTRIBUTES = { "url.scheme": "https" }
const COMPARED = ["tenant", ...Object.keys(OWN_ATTRIBUTES)]

const summaryOf = ({ kind, parent, traceId, sampled, links, attributes, status }: Tracer.Span) => ({
  kind,
  parent: Option.getOrUndefined(parent)?.spanId,
  traceId,
  sampled,
  links,
  attributes: Object.fromEntries([...attributes].filter(([name]) => COMPARED.includes(name))),
  times: [status.startTime, status._tag === "Ended" && status.endTime]
})

const CASES: Array<[string, Setting, object | undefined]> = [
  ["with nothing set", inSpan, { sampled: true, links: [], times: [5_000_000n, 5_000_000n] }],
  [
    "with annotations, which give way to its own attributes",
    (effect) => inSpan(Effect.annotateSpans(effect, { tenant: "t", "url.scheme": "other" })),
    { attributes: { tenant: "t", "url.scheme": "https" } }
  ],
  [
    "with links",
    (effect) =>
      inSpan(Effect.linkSpans(Effect.linkSpans(effect, elsewhere(true), { n: 1 }), elsewhere(false), { n: 2 })),
    { links: { length: 2 } }
  ],
  ["under a sampled parent", (effect) => Effect.withParentSpan(effect, elsewhere(true)), { sampled: true }],
  [
    "under a parent that is not sampled",
    (effect) => Effect.withParentSpan(effect, elsewhere(false)),
    // Effect 3's own tracer samples every span.
    { sampled: EFFECT === 3 }
  ],
  [
    "with a tracer that samples nothing",
    (effect) => onEachSpan(inSpan(effect), (span) => Object.assign(span, { sampled: false })),
    { sampled: false }
  ],
  ["with timing off", (effect) => inSpan(Effect.withTracerTiming(effect, false)), { times: [0n, 0n] }],
  ["with the tracer off", (effect) => inSpan(Effect.withTracerEnabled(effect, false)), undefined],
  [
    "under a span that was made with the tracer off",
    (effect) =>
      Effect.withParentSpan(
        Effect.withTracerEnabled(inSpan(Effect.withTracerEnabled(effect, true)), false),
        elsewhere(true)
      ),
    { parent: elsewhere(true).spanId }
  ]
]

it.effect.each(CASES)("a hop's span is as Effect's own %s", ([, setting, expected]) =>
  Effect.gen(function* () {
    yield* TestClock.adjust(5)
    const fake = FakeTransport.make(() => ({}))
    const hop = Effect.provide(Client.send(Request.get("https://a.test/")), fake.layer)
    const own = Effect.useSpan("own", { kind: "client", attributes: OWN_ATTRIBUTES }, () => Effect.void)
    const spans: Array<Tracer.Span> = []
    yield* onEachSpan(setting(Effect.andThen(hop, own)), (span) => span.kind === "client" && spans.push(span))

    const [ours, effects] = spans.map(summaryOf)
    expect(ours).toEqual(effects)
    if (expected === undefined) expect(ours).toBeUndefined()
    else expect(ours).toMatchObject(expected)
    const flags = fake.requests[0]?.headers.get("traceparent")?.slice(-2)
    expect(flags).toBe(effects && (effects.sampled ? "01" : "00"))
  })
)
