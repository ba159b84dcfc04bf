// The ceiling: a socket with a reused buffer, and only as much parsing as it takes to find the end of a response.
import { once } from "node:events"
import { connect } from "node:net"
import { check, type Contender, type Job, type Meter } from "../job.js"

const buffer = Buffer.allocUnsafe(256 * 1024)

class Connection {
  private onResponse: (status: number, length: number) => void = () => {}
  private status = 0
  private length = 0
  private remaining = 0
  readonly socket

  constructor({ hostname: host, port }: URL) {
    this.socket = connect({
      host,
      port: Number(port),
      noDelay: true,
      onread: { buffer, callback: (count) => this.read(count) }
    })
  }

  get(path: string, onResponse: Connection["onResponse"]): void {
    this.onResponse = onResponse
    this.socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`, "latin1")
  }

  private read(count: number): boolean {
    if (this.remaining === 0) {
      const head = buffer.toString("latin1", 0, buffer.indexOf("\r\n\r\n") + 4)
      this.status = Number(head.slice(9, 12))
      this.length = Number(/Content-Length: (\d+)/.exec(head)?.[1])
      this.remaining = head.length + this.length
    }
    if ((this.remaining -= count) === 0) this.onResponse(this.status, this.length)
    return true
  }
}

export default async (job: Job): Promise<Contender> => {
  const url = new URL(job.url)
  const connections = Array.from({ length: job.concurrency }, () => new Connection(url))
  await Promise.all(connections.map(({ socket }) => once(socket, "connect")))
  const loop = (connection: Connection, meter: Meter, done: () => void): void => {
    const startedAt = performance.now()
    connection.get(url.pathname, (status, length) => {
      check(job, status, length)
      if (meter.record(startedAt)) loop(connection, meter, done)
      else done()
    })
  }
  return {
    requests: (meter) =>
      Promise.all(connections.map((connection) => new Promise<void>((done) => loop(connection, meter, done)))),
    download: (from) =>
      new Promise((resolve) => connections[0]?.get(new URL(from).pathname, (_, length) => resolve(length)))
  }
}
