// What must hold in every run. Each check gives the breaches that it finds.
import { Cause, Exit } from "effect"
import { isTypedFailure } from "../support/effect/runtime.js"
import type { Answer } from "./client.js"
import { HOME } from "./credentials.js"
import { isAnonymous } from "./plan.js"
import type { Result, Run } from "./run.js"

type Check = (run: Run) => Array<string>

const successes = ({ results }: Run): Array<Result & Answer> =>
  results.flatMap((result) =>
    Exit.isSuccess(result.exit) && result.exit.value.status === 200 ? [{ ...result, ...result.exit.value }] : []
  )

const named = ({ id, isReplay }: Result): string => (isReplay ? `the replay of ${id}` : id)

const noUserGetsAnothersData: Check = (run) => [
  ...run.server.strayCredentials,
  ...successes(run).flatMap((result) => {
    const served = run.server.served.get(result.text)
    if (served === undefined || served.isPublic || served.owner === result.user) return []
    const isGuest = isAnonymous(run.plan.users[result.user].login) || !result.url.startsWith(HOME)
    return served.owner === undefined && isGuest ? [] : [`${named(result)} got "${result.text}"`]
  })
]

const aSuccessHasTheServersBytes: Check = (run) =>
  successes(run).flatMap((result) => {
    const { call, text, url, id } = result
    const isWhole = call.reading === "buffered" || call.reading === "streamed"
    const fits = [...run.server.served].some(
      ([body, served]) =>
        (isWhole ? body === text : body.startsWith(text)) &&
        served.url === url &&
        url.endsWith(run.plan.pages[call.page]) &&
        (served.method === "GET" ? call.method === "GET" || result.redirects > 0 : served.sent === id)
    )
    return fits ? [] : [`${named(result)} got "${text}" from ${url}`]
  })

const noPostArrivesTwice: Check = ({ server }) => server.posts.filter((id, at) => server.posts.indexOf(id) !== at)

const theDeadlineHolds: Check = ({ plan, results }) =>
  results.filter(({ millis }) => millis > plan.deadline).map((result) => `${named(result)} took ${result.millis} ms`)

const nothingIsLeftOpen: Check = ({ server, results, leftFibers }) => [
  ...results.filter(({ openExchanges }) => openExchanges !== 0).map((result) => `an exchange of ${named(result)}`),
  ...(server.openBodies === 0 ? [] : [`${server.openBodies} bodies`]),
  ...(leftFibers === 0 ? [] : [`${leftFibers} fibers`])
]

const everyFailureIsTyped: Check = ({ results }) =>
  results.flatMap(({ exit, id }) =>
    Exit.isFailure(exit) && !isTypedFailure(exit.cause) ? [`${id} ended with ${Cause.pretty(exit.cause)}`] : []
  )

const checks = {
  noUserGetsAnothersData,
  aSuccessHasTheServersBytes,
  noPostArrivesTwice,
  theDeadlineHolds,
  nothingIsLeftOpen,
  everyFailureIsTyped
}

export const breachesOf: Check = (run) =>
  Object.entries(checks).flatMap(([name, check]) => check(run).map((breach) => `${name}: ${breach}`))
