import { type ResolvedFtpOptions, resolveFtpOptions } from "../../model/settings/ftpOptions.js"
import { reveal } from "../../model/secrets/secret.js"
import type { Auth } from "../../model/settings/settings.js"
import { Fault } from "../../protocol/fault.js"
import { argumentOf, type Operation, operationOf } from "../../protocol/ftp/operation.js"
import type { Route } from "../connector/route.js"
import { digestOf } from "../connector/secureContexts.js"
import type { Exchange } from "../exchange/exchange.js"

/** All that an exchange will send, checked and encoded before anything is dialled. */
export interface Plan {
  readonly operation: Operation
  readonly options: ResolvedFtpOptions
  /** The caller's own commands, as wire text. Only a transfer has any. */
  readonly before: ReadonlyArray<string>
  readonly after: ReadonlyArray<string>
  readonly route: Route
  readonly user: string
  readonly password: string
  /** Equal only for plans that may share a session. It holds no secret. */
  readonly key: string
}

const credentialsOf = (auth: Auth | undefined): readonly [user: string, password: string] => {
  if (auth === undefined) return ["anonymous", "anonymous@"]
  if (auth.type === "basic" || auth.type === "any") return [String(auth.user), reveal(auth.password)]
  throw new Fault("InvalidRequest", `FTP cannot log in with ${auth.type} auth; use basicAuth, or none for anonymous`)
}

/** Throws a Fault for a request that FTP cannot carry. */
export const planFor = ({ request, target }: Exchange, route: Route): Plan => {
  if (route.unixSocket !== undefined) {
    throw new Fault("InvalidRequest", "FTP cannot use unixSocket, since each transfer needs a port; use socketFactory")
  }
  const options = resolveFtpOptions(request.settings.ftp)
  const { charset, explicitTls } = options
  const [user, password] = credentialsOf(request.settings.auth)
  const operation = operationOf(request, target, charset)
  const isTransfer = ["retrieve", "store", "list"].includes(operation.kind)
  const toWire = (commands: ReadonlyArray<string>): Array<string> =>
    isTransfer ? commands.map((command) => argumentOf("a command", command, charset)) : []
  return {
    operation,
    before: toWire(options.before),
    after: toWire(options.after),
    options,
    route,
    user: argumentOf("the user name", user, charset),
    password: argumentOf("the password", password, charset),
    key: `${route.key} ${digestOf([user, password, explicitTls, charset.name])}`
  }
}
