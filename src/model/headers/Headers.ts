import { type Headers, headersFrom, type Input } from "./headersValue.js"

export type { Headers, Input }

/** Builds headers from a record or pairs. */
export const make = (input: Input = []): Headers => headersFrom(input)
