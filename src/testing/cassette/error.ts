import * as Data from "effect/Data"

interface Fields {
  readonly path: string
  /** Later versions may add reasons, so give a `switch` over them a default. */
  readonly reason: "Missing" | "Damaged" | "NewerVersion" | "Io" | "InvalidArgument"
  readonly message: string
  readonly cause?: unknown
}

/** A cassette's file cannot be read or written, or an argument is wrong. The file is left as it was. */
export class CassetteError extends Data.TaggedError("CassetteError")<Fields> {}
