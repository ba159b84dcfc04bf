// What happens to each request follows from the seed and its id, so client and servers agree without talking.
import { createHash } from "node:crypto"

export const POOL_SIZE = 12

export type ServerFault = "resetEarly" | "resetMidBody" | "closeEarly" | "closeMidBody" | "stallEarly" | "stallMidBody"

/** A number in [0, 1) for one decision about one request. */
export const roll = (seed: number, id: number, decision: string): number =>
  createHash("md5").update(`${seed} ${id} ${decision}`).digest().readUInt32BE() / 2 ** 32

const FAULTS: ReadonlyArray<readonly [ServerFault, number]> = [
  ["resetEarly", 0.004],
  ["resetMidBody", 0.008],
  ["closeEarly", 0.016],
  ["closeMidBody", 0.024],
  ["stallEarly", 0.026],
  ["stallMidBody", 0.028]
]

/** How many times the usual share of requests meets a fault. */
export const FAULT_FACTOR: number = Number(process.env.SOAK_FAULTS ?? 1)

export const faultFor = (seed: number, id: number, attempt: number): ServerFault | undefined => {
  const rolled = roll(seed, id, `fault ${attempt}`)
  return FAULTS.find(([, below]) => rolled < below * FAULT_FACTOR)?.[0]
}

/** The id over and over, so that a crossed or short body cannot pass for the right one. */
export const bodyFor = (id: number): Buffer => Buffer.alloc(id % 97 === 0 ? 400_000 : 20 + (id % 3000), `${id};`)

export interface Ports {
  readonly http1: number
  readonly http2: number
  readonly ftp: number
}

export interface ServerReport {
  readonly repeatedPosts: ReadonlyArray<number>
  readonly restarts: number
}
