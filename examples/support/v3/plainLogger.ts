import { type Layer, Logger } from "effect"

/** Prints each message with no time, level or fiber. */
export const plainLogger = (prefix = ""): Layer.Layer<never> =>
  Logger.replace(
    Logger.defaultLogger,
    Logger.make(({ message }) => console.log(prefix + String(message)))
  )
