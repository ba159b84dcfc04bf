import { Effect, Schedule, Stream } from "effect"
import { Body, Client, type HttpError, Request, Retry, type StatusError, type Transport } from "effect-requests"
import { collect } from "../support/samples/data.js"
import { catchError, yieldNow } from "../support/effect/runtime.js"
import { bodyFor, type Ports, roll } from "./plan.js"

export type Protocol = keyof Ports

export const requestTo = (ports: Ports, protocol: Protocol, path: string | number): Request.Request => {
  if (protocol === "ftp") return Request.get(`ftp://127.0.0.1:${ports.ftp}/${path}`)
  const request = Request.get(`http://127.0.0.2:${ports[protocol]}/${path}`)
  return protocol === "http2" ? Request.httpVersion(request, "2-prior-knowledge") : request
}

const plain = Client.make({ timeout: { headers: 300, body: 300, send: 300 } })
const retrying = Client.use(plain, Retry.transient({ schedule: Schedule.recurs(2) }))

const withUpload = (request: Request.Request, bytes: Uint8Array, form: number): Request.Request => {
  const halves = Stream.make(bytes.subarray(0, 9), bytes.subarray(9))
  const body = form < 0.6 ? Body.bytes(bytes) : Body.stream(halves, form < 0.8 ? { length: bytes.length } : {})
  return request.pipe(Request.setMethod("POST"), Request.setBody(body))
}

/** Makes request `id`, and gives its protocol and how it ended. A wrong body ends as "WRONG". */
export const call = (ports: Ports, seed: number, id: number): Effect.Effect<string, never, Transport> => {
  const decide = (decision: string): number => roll(seed, id, decision)
  const protocol = decide("protocol") < 0.5 ? "http1" : decide("protocol") < 0.85 ? "http2" : "ftp"
  const expected = bodyFor(id)
  const isPost = decide("method") < 0.3
  const target = requestTo(ports, protocol, id)
  const request = isPost ? withUpload(target, expected, decide("upload")) : target
  const client = decide("retry") < 0.3 ? retrying : plain
  const verdict = (isRight: boolean): string => (isRight ? "ok" : "WRONG")

  const read = (): Effect.Effect<string, HttpError | StatusError, Transport> => {
    const isFtpUpload = protocol === "ftp" && isPost
    if (decide("reading") < 0.6 || isFtpUpload) {
      return Effect.map(client.send(request), ({ status, statusText, body }) =>
        status >= 300 ? "refused" : verdict(isFtpUpload ? statusText === String(id) : expected.equals(body))
      )
    }
    if (decide("reading") < 0.95) {
      return Effect.map(collect(client.stream(request)), (chunks) => verdict(expected.equals(Buffer.concat(chunks))))
    }
    if (decide("reading") < 0.975) return Effect.as(Effect.scoped(client.open(request)), "abandoned")
    return Effect.as(Stream.runHead(client.stream(request)), "abandoned")
  }

  const ended = catchError(read(), (error) => Effect.succeed(error._tag))
  // From before the first write to after the last read, so that every stage is hit.
  const delay = Math.floor(decide("delay") ** 3 * 40)
  const interrupter = Effect.as(delay === 0 ? yieldNow : Effect.sleep(delay), "interrupted")
  return Effect.map(
    decide("interrupt") < 0.08 ? Effect.raceFirst(ended, interrupter) : ended,
    (outcome) => `${protocol} ${outcome}`
  )
}
