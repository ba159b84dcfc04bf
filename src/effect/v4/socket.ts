import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import * as Socket from "effect/socket/Socket"
import { callback } from "./runtime.js"

/** The library's UpgradedConnection, which says what each method does. */
export interface Connection {
  readonly isClosed: boolean
  read(reader: ((read: Array<Uint8Array> | Error | undefined) => void) | undefined): void
  write(chunks: ReadonlyArray<Uint8Array | string>, done: (error: Error | undefined) => void): void
  end(): void
  close(): void
  abort(): void
}

const NORMAL_CLOSURE = 1000

const failWith = (reason: Socket.SocketErrorReason): Effect.Effect<never, Socket.SocketError> =>
  Effect.fail(new Socket.SocketError({ reason }))

const pullFrom = (connection: Connection): Socket.Reader["pull"] =>
  callback((resume) => {
    connection.read((read) => {
      if (read === undefined) resume(failWith(new Socket.SocketCloseError({ code: NORMAL_CLOSURE })))
      else if (Array.isArray(read)) resume(Effect.succeed(read as [Uint8Array, ...Array<Uint8Array>]))
      else resume(failWith(new Socket.SocketReadError({ cause: read })))
    })
    return Effect.sync(() => connection.read(undefined))
  })

const writerOf = (connection: Connection): Socket.Writer => {
  const writeAll: Socket.Writer["writeAll"] = (chunks) =>
    callback((resume) =>
      connection.write(chunks, (cause) =>
        resume(cause === undefined ? Effect.void : failWith(new Socket.SocketWriteError({ cause })))
      )
    )
  const close = ({ code }: Socket.CloseEvent): void =>
    code === NORMAL_CLOSURE ? connection.close() : connection.abort()
  return {
    writeAll,
    write: (chunk) => (Socket.isCloseEvent(chunk) ? Effect.sync(() => close(chunk)) : writeAll([chunk]))
  }
}

/** The reader's scope closes the connection, and the writer's only the side that sends. It cannot be opened again. */
export const toSocket = (connection: Connection): Socket.Socket => {
  const reader: Socket.Reader = {
    pull: Semaphore.makeUnsafe(1).withPermits(1)(pullFrom(connection)),
    upgrade: Socket.SocketUpgradeError.unsupported
  }
  const open = Effect.suspend(() =>
    connection.isClosed
      ? failWith(new Socket.SocketOpenError({ kind: "Unknown", cause: new Error("the connection has been closed") }))
      : Effect.succeed(reader)
  )
  return Socket.make({
    reader: Effect.acquireRelease(open, () => Effect.sync(() => connection.close())),
    writer: Effect.acquireRelease(Effect.succeed(writerOf(connection)), () => Effect.sync(() => connection.end()))
  })
}
