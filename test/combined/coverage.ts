// What a run reached. Invariants prove little if the plans never lead to a cache hit or a retry.
import { Cause, Exit } from "effect"
import { CircuitOpenError, StatusError, TimeoutError } from "effect-requests"
import type { Answer } from "./client.js"
import type { Result, Run } from "./run.js"

const answered =
  (test: (answer: Answer, result: Result, run: Run) => boolean) =>
  (run: Run): boolean =>
    run.results.some((result) => Exit.isSuccess(result.exit) && test(result.exit.value, result, run))

const failed =
  (test: (error: unknown) => boolean) =>
  ({ results }: Run): boolean =>
    results.some(({ exit }) => Exit.isFailure(exit) && test(Cause.squash(exit.cause)))

const isHit = ({ cacheStatus }: Answer): boolean => cacheStatus?.endsWith("hit") === true

export const events: Readonly<Record<string, (run: Run) => boolean>> = {
  "a cache hit": answered(isHit),
  "a hit on a user's own page": answered((got, _, { server }) => isHit(got) && !!server.served.get(got.text)?.owner),
  "a revalidation": answered(({ cacheStatus }) => cacheStatus?.endsWith("304") === true),
  "a stale response": answered(({ cacheStatus }) => cacheStatus?.endsWith("stale-if-error") === true),
  "a stale response while revalidating": answered(({ cacheStatus }) => !!cacheStatus?.endsWith("while-revalidate")),
  "a coalesced miss": answered(
    (got, { id }, run) =>
      isHit(got) &&
      answered((twin, other) => other.id === id && !other.isReplay && twin.text === got.text && !twin.cacheStatus)(run)
  ),
  "a repeated PATCH": ({ server }) => new Set(server.patches).size < server.patches.length,
  "a retry": ({ retries }) => retries > 0,
  "a challenge": ({ server }) => server.challenges > 0,
  "a token refresh": ({ server }) => server.fake.requests.some(({ path }) => path === "/token"),
  "a session cookie": ({ server }) =>
    server.fake.requests.some(({ headers }) => /session=/.test(headers.get("cookie") ?? "")),
  "a redirected POST": answered(({ redirects }, { call }) => redirects > 0 && call.method === "POST"),
  "a streamed success": answered(({ status }, { call }) => status === 200 && call.reading === "streamed"),
  "a replayed success": answered(({ status }, { isReplay }) => status === 200 && isReplay),
  "a filtered status": failed((error) => error instanceof StatusError),
  "an open circuit": failed((error) => error instanceof CircuitOpenError),
  "a missed deadline": failed((error) => error instanceof TimeoutError && error.phase === "total")
}
