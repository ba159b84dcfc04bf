import * as Effect from "effect/Effect"
import type * as Redacted from "effect/Redacted"
import { callback, captureRunFork } from "../../effect/runtime.js"
import type { TimeSpan } from "../../effect/time.js"
import type { HttpError } from "../../model/errors/errors.js"
import { timedOut, toRequestError } from "../../model/errors/failures.js"
import type { Secret } from "../../model/secrets/secret.js"
import type { ConnectionSettings, PhaseTimeouts } from "../../model/settings/settings.js"
import { withTimeLimit } from "../../model/timeLimit.js"
import { Fault } from "../../protocol/fault.js"
import { Connector } from "../connector/connector.js"
import { proxiesFromEnvironment } from "../connector/proxy/environment.js"
import { compose } from "./compose.js"
import { loadNodemailer } from "./library.js"
import type { AuthMechanism } from "./mechanisms.js"
import { RefusedError, type RefusedRecipient } from "./refusedError.js"
import { requestFor, serverOf } from "./server.js"
import { Session } from "./session.js"
import { WireLog } from "../wireLog/wireLog.js"

export { type AuthMechanism, RefusedError, type RefusedRecipient }

/** One address, as `user@host` or `Name <user@host>`, or an array of them. */
export type Addresses = string | ReadonlyArray<string>

/** A file that goes with a mail. */
export interface Attachment {
  readonly filename: string
  readonly content: string | Uint8Array
  /** Default: by the file name's extension. */
  readonly contentType?: string | undefined
}

/** A sender, at least one recipient, and a message. */
export interface Mail {
  readonly from: string
  readonly to?: Addresses | undefined
  readonly cc?: Addresses | undefined
  /** They receive the mail, and are not named in it. */
  readonly bcc?: Addresses | undefined
  readonly replyTo?: Addresses | undefined
  readonly subject?: string | undefined
  readonly text?: string | undefined
  readonly html?: string | undefined
  readonly headers?: Readonly<Record<string, string>> | undefined
  readonly attachments?: ReadonlyArray<Attachment> | undefined
  /** A finished message, sent without its Bcc lines. Only `from`, `to`, `cc` and `bcc` go with it, to route it. */
  readonly raw?: string | Uint8Array | undefined
}

/** How the server is reached. The settings mean what they mean on a request. */
export interface Options extends ConnectionSettings {
  /** Default: the credentials in the URL, if any. */
  readonly auth?: { readonly user: string; readonly password: Secret } | undefined
  /**
   * The mechanisms to log in with, in order. The next is tried only if the server refuses one as unsupported. Default:
   * those of PLAIN, LOGIN and CRAM-MD5 that the server offers.
   */
  readonly authMechanisms?: ReadonlyArray<AuthMechanism> | undefined
  /**
   * Whether an `smtp://` server must accept STARTTLS. Default true if there are credentials or `tls` is set. With
   * false, STARTTLS is used if the server offers it, and otherwise everything goes in clear text, credentials too.
   */
  readonly requireTls?: boolean | undefined
  /** The name that the client gives in EHLO. Default: the machine's, if it is a full domain name. */
  readonly clientName?: string | undefined
  /** The longest inactivity: up to the end of the login in `connect`, then in `send` and `headers`. Default 30 seconds. */
  readonly timeout?: TimeSpan | Pick<PhaseTimeouts, "connect" | "send" | "headers"> | undefined
  /** The longest that the whole send may take. Default none. */
  readonly deadline?: TimeSpan | undefined
  /** The longest reply, in bytes. Default 32 KiB. */
  readonly maxHeadersLength?: number | undefined
  /** 1 logs commands and replies, without credentials or the message. Default 0. */
  readonly verbosity?: 0 | 1 | undefined
}

/** What the server did with a mail that it took for at least one recipient. */
export interface Receipt {
  readonly accepted: ReadonlyArray<string>
  /** These will not receive it. */
  readonly refused: ReadonlyArray<RefusedRecipient>
  /** The server's last reply, which often names the mail's place in its queue. */
  readonly reply: string
  /** The Message-ID that the mail was sent with. Undefined for a `raw` one. */
  readonly messageId: string | undefined
}

/** Hands a mail to the server at an `smtp://` or `smtps://` URL, on a connection of its own. It needs nodemailer. */
export const send = (
  url: string | URL | Redacted.Redacted<string>,
  mail: Mail,
  options: Options = {}
): Effect.Effect<Receipt, HttpError | RefusedError> =>
  Effect.gen(function* () {
    const request = requestFor(url, options ?? {})
    const invalid = (fault: unknown): HttpError => toRequestError(request, fault)
    if (typeof options !== "object") {
      return yield* invalid(new Fault("InvalidRequest", "the options of Smtp.send must be an object"))
    }
    const server = yield* Effect.try({ try: () => serverOf(request, options ?? {}), catch: invalid })
    const nodemailer = yield* loadNodemailer(request)
    const composed = yield* Effect.tryPromise({ try: () => compose(nodemailer, mail), catch: invalid })
    const connector = new Connector({}, yield* proxiesFromEnvironment)

    const { verbosity, deadline } = server.settings
    const runFork = yield* captureRunFork()
    const log = verbosity > 0 ? new WireLog(request, verbosity, (line) => runFork(Effect.logInfo(line))) : undefined
    const session = yield* Effect.acquireRelease(
      Effect.sync(() => new Session(nodemailer, server, composed, log)),
      (opened) => Effect.promise(() => opened.close())
    )
    const delivery = callback<Receipt, HttpError | RefusedError>((resume) =>
      session.start(connector, (outcome) =>
        resume(outcome instanceof Error ? Effect.fail(outcome) : Effect.succeed(outcome))
      )
    )
    return yield* withTimeLimit(delivery, deadline, () => timedOut(request, "total", deadline))
  }).pipe(Effect.scoped)
