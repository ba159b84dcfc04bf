import { refusing } from "../model/errors/failures.js"
import type { Transport } from "../model/Transport.js"
import { Fault } from "../protocol/fault.js"
import { type Client, make, use } from "./Client.js"

const plain = make()

/** A client that fails every request with this Fault, for a function whose own options are wrong. */
export const refusingClient = <T = Transport>(fault: unknown): Client<never, never, T> =>
  use(plain as Client<never, never, T>, refusing(fault))

/** The client that `owner` sends with. If the option is no client, each request fails with an error that says so. */
export const exactClientOption = <E, R, T = Transport>(
  owner: string,
  given: Client<E, R, T> | undefined
): Client<E, R, T> => {
  if (given === undefined || given === null) return plain as Client<never, never, T>
  if (typeof given.send === "function" && typeof given.open === "function") return given
  const message = `the client of ${owner} is not a Client of effect-requests; make one with Client.make(defaults)`
  return refusingClient(new Fault("InvalidRequest", message))
}

/** The same, for a feature that judges statuses itself and so must get every response. */
export const clientOption = <E, R, T = Transport>(
  owner: string,
  given: Client<E, R, T> | undefined
): Client<E, R, T> => {
  const client: Client<E, R, T> & { unfiltered?(): Client<E, R, T> } = exactClientOption(owner, given)
  return client.unfiltered?.() ?? client
}
