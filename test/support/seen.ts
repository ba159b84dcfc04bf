import { Effect } from "effect"
import { Client, FakeTransport, type HttpError, type Request } from "effect-requests"

/** The request as a server sees it. */
export const seen = (
  request: Request.Request,
  client = Client.make()
): Effect.Effect<FakeTransport.Received, HttpError> =>
  Effect.suspend(() => {
    const fake = FakeTransport.make(() => ({}))
    return Effect.map(
      Effect.provide(client.send(request), fake.layer),
      () => fake.requests[0] as FakeTransport.Received
    )
  })
