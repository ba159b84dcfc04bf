import type { Readable } from "node:stream"

/** Holds a stream to a steady rate, by pausing after each chunk. */
export const throttle = (input: Readable, bytesPerMilli: number): void => {
  input.on("data", (chunk: Buffer) => {
    input.pause()
    setTimeout(() => input.resume(), chunk.length / bytesPerMilli)
  })
}
