import * as Data from "effect/Data"

/** A recipient that the server turned down. */
export interface RefusedRecipient {
  readonly address: string
  /** The SMTP reply code. A 4xx is transient, and a 5xx is permanent. */
  readonly status: number
  /** The server's own words, with the code. */
  readonly reply: string
}

/** The server turned the mail down, and nobody will receive it. */
export class RefusedError extends Data.TaggedError("SmtpRefusedError")<{
  readonly message: string
  /** What was refused. `recipients` means all of them. */
  readonly stage: "connection" | "login" | "sender" | "recipients" | "message"
  /** The SMTP reply code. A 4xx is transient, and a 5xx is permanent. */
  readonly status: number
  /** The server's own words, with the code. */
  readonly reply: string
  /** Each recipient's refusal, at the stage `recipients`. */
  readonly refused: ReadonlyArray<RefusedRecipient>
}> {}
