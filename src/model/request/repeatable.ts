// Marks a request of the library's own that does no harm if it arrives twice, whatever its method.
import { type Extras, extrasOf, type Request, withExtras } from "./requestValue.js"

interface WithMark extends Partial<Extras> {
  readonly isRepeatable?: boolean
}

const MARK: WithMark = { isRepeatable: true }

export const markRepeatable = (request: Request): Request => withExtras(request, MARK)

export const isMarkedRepeatable = (request: Request): boolean => (extrasOf(request) as WithMark).isRepeatable === true
