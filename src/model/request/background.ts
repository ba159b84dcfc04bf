// Marks a request that outlives the call that started it. It is read whole, since that call's scope may close first.
import { type Extras, extrasOf, type Request, withExtras } from "./requestValue.js"

interface WithMark extends Partial<Extras> {
  readonly isBackground?: boolean
}

const MARK: WithMark = { isBackground: true, onHead: undefined }

/** The call's head listeners are taken off, since the call is over. */
export const inBackground = (request: Request): Request => withExtras(request, MARK)

export const isBackground = (request: Request): boolean => (extrasOf(request) as WithMark).isBackground === true
