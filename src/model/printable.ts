import * as Inspectable from "effect/Inspectable"
import { pipeArguments, type Pipeable } from "effect/Pipeable"

/** The base of our values: they pipe, and every way of printing them goes through `toJSON`, which masks secrets. */
export abstract class Printable extends Inspectable.Class implements Pipeable {
  declare pipe: Pipeable["pipe"]
}

Printable.prototype.pipe = function (this: unknown) {
  // eslint-disable-next-line prefer-rest-params -- pipeArguments takes the arguments object
  return pipeArguments(this, arguments)
}

/** Node prints an uncaught error's fields as they are, past `toJSON`, so those that hold secrets must not be listed. */
export const hideFields = <A extends Error>(error: A, ...names: ReadonlyArray<keyof A>): void => {
  for (const name of names) Object.defineProperty(error, name, { enumerable: false })
}
