import { expect, it } from "@effect/vitest"
import { Effect, Schedule } from "effect"
import { Client, FakeTransport, Request, Retry } from "effect-requests"

const audit = Client.send(Request.post("http://h.test/audit"))
const retrying = Client.use(Client.make(), Retry.transient({ schedule: Schedule.recurs(2) }))

const pathsOf = (client: ReturnType<typeof auditing>) => {
  const fake = FakeTransport.make({ "/pay": {}, "/audit": [FakeTransport.connectError(), {}] })
  return Effect.ignore(client.send(Request.post("http://h.test/pay"))).pipe(
    Effect.map(() => fake.requests.map(({ path }) => path)),
    Effect.provide(fake.layer)
  )
}

const auditing = (when: "before" | "after") =>
  Client.use(retrying, (request, next) =>
    when === "before" ? Effect.andThen(audit, next(request)) : Effect.tap(next(request), audit)
  )

it.effect("a POST that arrived is not repeated because an inner interceptor's own request never left", () =>
  Effect.map(pathsOf(auditing("after")), (paths) => expect(paths).toEqual(["/pay", "/audit"]))
)

it.effect("a POST that has not left yet is still retried", () =>
  Effect.map(pathsOf(auditing("before")), (paths) => expect(paths).toEqual(["/audit", "/audit", "/pay"]))
)
