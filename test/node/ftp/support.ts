import { Effect, type Scope } from "effect"
import { Client, NodeTransport, type Request, Response, type Transport } from "effect-requests"
import { it } from "../../support/effect/it.js"
import type { FtpServer } from "../../support/servers/ftp.js"

/** A test on real sockets and real time, with a transport of its own. */
export const test = <E>(name: string, body: () => Effect.Effect<unknown, E, Scope.Scope | Transport>): void =>
  it.scopedLive(name, () => Effect.provide(body(), NodeTransport.layer))

export const textFrom = (request: Request.Request): Effect.Effect<string, unknown, Transport> =>
  Effect.map(Effect.flatMap(Client.send(request), Response.filterStatusOk), (response) => Response.text(response))

export const statusOf = (request: Request.Request): Effect.Effect<number, unknown, Transport> =>
  Effect.map(Client.send(request), ({ status }) => status)

export const errorOf = (request: Request.Request): Effect.Effect<Error, unknown, Transport> =>
  Effect.flip(Client.send(request))

/** The commands with one of these verbs that a server has had. */
export const sent = (server: FtpServer, ...verbs: ReadonlyArray<string>): Array<string> =>
  server.commands.filter((line) => verbs.includes(line.split(" ")[0] ?? ""))
