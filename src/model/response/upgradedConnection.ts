/** A connection that a 101 response has switched to another protocol. Whoever is given it must close it. */
export interface UpgradedConnection {
  /** Whether this side has closed it. After the peer has, what it sent can still be read. */
  readonly isClosed: boolean
  /** Calls back once: with some bytes, with an error, or with undefined at the end. Undefined withdraws the last call. */
  read(reader: ((read: Array<Uint8Array> | Error | undefined) => void) | undefined): void
  /** Calls back once the bytes have left, or cannot. Text is sent as UTF-8. */
  write(chunks: ReadonlyArray<Uint8Array | string>, done: (error: Error | undefined) => void): void
  /** Closes the side that sends. */
  end(): void
  /** Stops reading, and closes once what has been written has left. */
  close(): void
  /** Closes at once. */
  abort(): void
}
