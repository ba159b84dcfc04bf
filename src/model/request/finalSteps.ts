// Lets an interceptor, wherever it stands, run code at the end of each hop: after auth, cookies and all other
// interceptors, where the request is the one that the server will get.
import * as Effect from "effect/Effect"
import type { HttpError } from "../errors/errors.js"
import type { Response } from "../response/responseValue.js"
import { type Extras, extrasOf, type Request, withExtras } from "./requestValue.js"

/** In the order in which they run. A cache may answer, a policy may wait or refuse, and what is signed goes out. */
const STAGES = ["cache", "policy", "signing"] as const

type Next = (request: Request) => Effect.Effect<Response, HttpError>
type Step = (request: Request, next: Next) => Effect.Effect<Response, HttpError>
type Stage = (typeof STAGES)[number]

interface FinalStep {
  readonly stage: Stage
  readonly run: Step
}

interface WithSteps extends Partial<Extras> {
  readonly finalSteps?: ReadonlyArray<FinalStep> | undefined
}

const NO_STEPS: WithSteps = { finalSteps: undefined }

const stepsOf = (request: Request): ReadonlyArray<FinalStep> | undefined => (extrasOf(request) as WithSteps).finalSteps

/** Within a stage, the step that was added first is the outermost. */
export const withFinalStep = (request: Request, stage: Stage, run: Step): Request => {
  const steps = [...(stepsOf(request) ?? []), { stage, run }]
  const extras: WithSteps = { finalSteps: steps.sort((a, b) => STAGES.indexOf(a.stage) - STAGES.indexOf(b.stage)) }
  return withExtras(request, extras)
}

export const hasAnyFinalStep = (request: Request): boolean => stepsOf(request) !== undefined

export const hasFinalStep = (request: Request, stage: Stage): boolean =>
  stepsOf(request)?.some((step) => step.stage === stage) ?? false

/** An interceptor may pass on a request that it built anew. A rate limit or cache around it must still apply. */
export const inheritFinalSteps = (passed: Request, given: Request): Request => {
  const finalSteps = stepsOf(given)
  if (finalSteps === undefined || stepsOf(passed) !== undefined) return passed
  const extras: WithSteps = { finalSteps }
  return withExtras(passed, extras)
}

/** Takes the steps off the request, so that `response.request` can be sent again without them. */
export const runFinalSteps: Step = (request, last) => {
  const steps = stepsOf(request)
  if (steps === undefined) return last(request)
  const all = steps.reduceRight<Next>(
    (next, { run }) =>
      (passed) =>
        Effect.suspend(() => run(passed, next)),
    last
  )
  return all(withExtras(request, NO_STEPS))
}
