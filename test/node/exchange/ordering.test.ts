// A runtime may run the caller from within `settle`, so these callers do, with no Effect in between.
import { expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Request } from "effect-requests"
import { prepare, type Prepared } from "../../../src/model/request/prepare.js"
import { Connector } from "../../../src/node/connector/connector.js"
import { Drivers } from "../../../src/node/drivers.js"
import { PoolCounts } from "../../../src/node/pool/counts.js"
import { BodyQueue } from "../../../src/node/exchange/bodyQueue.js"
import { Exchange } from "../../../src/node/exchange/exchange.js"
import { callback } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { OK, rawServer } from "../../support/servers/http.js"

type Caller = (prepared: Prepared, done: () => void) => Exchange

const streamed = (queue: BodyQueue) => ({ streamed: { queue, streamOf: () => Stream.empty, mayComeWhole: false } })

const callers: Record<string, Caller> = {
  "takes the whole response": (prepared, done) => new Exchange(prepared, done),
  "closes a stream at its head": (prepared, done) => {
    const close = (): void => (exchange.cancel(), done())
    const exchange: Exchange = new Exchange(prepared, close, streamed(new BodyQueue(1024)))
    return exchange
  },
  "reads a stream to its end": (prepared, done) => {
    const queue = new BodyQueue(1024)
    const read = (): void => queue.take((taken) => (taken === undefined ? done() : read()))
    read()
    return new Exchange(prepared, () => {}, streamed(queue))
  }
}

it.scopedLive.each(Object.entries(callers))("a caller that %s finds its connection back in the pool", ([, call]) =>
  Effect.gen(function* () {
    const { url, heads, sockets } = yield* rawServer(OK)
    const drivers = new Drivers(
      new Connector({}, () => undefined),
      {
        maxConnectionsPerOrigin: 9,
        maxConnections: Infinity,
        maxConnectionAge: Infinity,
        countsLongLived: true,
        idleTimeout: 60_000
      },
      new PoolCounts()
    )
    yield* Effect.addFinalizer(() => Effect.sync(() => drivers.close()))
    yield* callback<void>((resume) => {
      const next = (left: number): void =>
        left === 0
          ? resume(Effect.void)
          : drivers.start(call(prepare(Request.get(url)) as Prepared, () => next(left - 1)))
      next(3)
    })
    expect([heads.length, sockets.length]).toEqual([3, 1])
  })
)
