// npm run soak [-- COUNT [SEED]]: mixed requests against faulty loopback servers. A defect or an uncaught exception
// ends the process; everything else that must hold is asserted at the end.
// SOAK_FAULTS multiplies the faults. SOAK_SERVER_NODE is the path of another Node for the servers, since the HTTP/2
// server of Node 20 can abort under many resets.
import assert from "node:assert/strict"
import { createHook } from "node:async_hooks"
import { fork } from "node:child_process"
import { once } from "node:events"
import { setTimeout as sleep } from "node:timers/promises"
import { Effect } from "effect"
import { Client, NodeTransport, Request } from "effect-requests"
import { call, type Protocol, requestTo } from "./call.js"
import { FAULT_FACTOR, POOL_SIZE, type Ports, type ServerReport } from "./plan.js"

const [count = 200_000, seed = 1] = process.argv.slice(2).map(Number)
const CONCURRENCY = 48
const STAGES = 10
const MAX_HEAP_GROWTH = 4
/** Wide enough for what the allocator keeps, and far below what a leak of native memory on each request would take. */
const MAX_RSS_GROWTH = 96
const PROTOCOLS: ReadonlyArray<Protocol> = ["http1", "http2", "ftp"]

const servers = fork(new URL("./servers.ts", import.meta.url), [String(seed), String(count)], {
  execPath: process.env.SOAK_SERVER_NODE ?? process.execPath
})
const onServerExit = (): never => assert.fail("The servers' process ended")
servers.on("exit", onServerExit)
const [ports] = (await once(servers, "message")) as [Ports]
setTimeout(() => assert.fail("The soak hung"), 120_000 + count * 10).unref()

// Unlike getActiveResourcesInfo, this also sees those that do not keep the process alive.
const resources = new Map<number, string>()
createHook({
  init: (id, type) => (type === "Timeout" || type === "TCPWRAP") && resources.set(id, type),
  destroy: (id) => resources.delete(id)
}).enable()

/** The live heap. It is read at once after a collection, and several times, since work may still be winding down. */
const heapMib = async (): Promise<number> => {
  assert.ok(globalThis.gc, "Run with --expose-gc")
  let least = Infinity
  for (let pass = 0; pass < 5; pass++) {
    await sleep(20)
    globalThis.gc()
    least = Math.min(least, process.memoryUsage().heapUsed)
  }
  return least / 2 ** 20
}

const leftOver = async (): Promise<Array<string>> => {
  for (let tries = 0; tries < 100 && [...resources].length > 0; tries++) {
    await sleep(100)
    await new Promise(setImmediate)
  }
  return [...resources.values()]
}

const outcomes: Record<string, number> = {}
const heaps: Array<number> = []
const resident: Array<number> = []
let nextId = 0

const runUpTo = (end: number) => {
  const worker = Effect.whileLoop({
    while: () => nextId < end,
    body: () => call(ports, seed, nextId++),
    step: (outcome) => (outcomes[outcome] = (outcomes[outcome] ?? 0) + 1)
  })
  return Effect.all(
    Array.from({ length: CONCURRENCY }, () => worker),
    { concurrency: "unbounded" }
  )
}

const fillPool = (protocol: Protocol) => {
  const request = Request.setMethod(requestTo(ports, protocol, "gather"), "HEAD")
  return Effect.replicateEffect(Client.send(request), POOL_SIZE, { concurrency: "unbounded" })
}

const startedAt = performance.now()
await Effect.gen(function* () {
  for (let stage = 1; stage <= STAGES; stage++) {
    yield* runUpTo((count * stage) / STAGES)
    heaps.push(yield* Effect.promise(heapMib))
    resident.push(process.memoryUsage.rss() / 2 ** 20)
  }
  yield* Effect.forEach(PROTOCOLS, fillPool)
  // The layer is still open, so this is what expiry alone leaves.
  assert.deepEqual(yield* Effect.promise(leftOver), [], "Sockets or timers were left over")
}).pipe(
  Effect.provide(NodeTransport.layerWith({ maxConnectionsPerOrigin: POOL_SIZE, idleTimeout: 500, proxy: false })),
  Effect.runPromise
)

servers.send("report")
const [{ repeatedPosts, restarts }] = (await once(servers, "message")) as [ServerReport]
servers.off("exit", onServerExit).disconnect()

console.log(
  `${count} requests from seed ${seed} in ${((performance.now() - startedAt) / 1000).toFixed(0)} s, ${restarts} server restarts`
)
console.log(Object.fromEntries(Object.entries(outcomes).sort()))
console.log(`Heap after each tenth, MiB: ${heaps.map((heap) => heap.toFixed(1)).join(" ")}`)
console.log(`RSS after each tenth, MiB: ${resident.map(Math.round).join(" ")}`)
console.log(`Peak RSS: ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`)

assert.deepEqual(
  Object.keys(outcomes).filter((outcome) => outcome.endsWith("WRONG")),
  [],
  "A wrong body passed for a success"
)
assert.deepEqual(repeatedPosts, [], "A POST was sent twice")
assert.ok(Math.max(...heaps.slice(2)) - (heaps[2] ?? 0) < MAX_HEAP_GROWTH, "The heap grew")
assert.ok(Math.max(...resident.slice(2)) - (resident[2] ?? 0) < MAX_RSS_GROWTH, "The resident memory grew")
for (const protocol of PROTOCOLS) {
  for (const outcome of ["ok", "interrupted", "abandoned", "RequestError", "TimeoutError"]) {
    assert.ok(
      outcomes[`${protocol} ${outcome}`],
      `No ${protocol} request ended as ${outcome}, so the soak proves too little`
    )
  }
}
const succeeded = PROTOCOLS.reduce((sum, protocol) => sum + (outcomes[`${protocol} ok`] ?? 0), 0)
assert.ok(succeeded > count * 0.75 ** FAULT_FACTOR, "Far more requests failed than were made to")
console.log("The soak passed.")
