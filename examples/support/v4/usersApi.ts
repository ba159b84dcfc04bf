// An HttpApi and its client. They are declared differently in Effect 3 and 4, and know nothing of effect-requests.
import { Effect, Schema } from "effect"
import type { HttpClient } from "effect/http"
import { HttpApi, HttpApiClient, HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "effect/http-api"

class NoUser extends Schema.TaggedError<NoUser>()("NoUser", {}) {}

const api = HttpApi.make("api").add(
  HttpApiGroup.make("users").add(
    HttpApiEndpoint.get("find", "/users/:id", {
      params: { id: Schema.Number },
      success: Schema.Struct({ name: Schema.String }),
      error: NoUser.pipe(HttpApiSchema.status(404))
    })
  )
)

export const nameOf = (baseUrl: string, id: number): Effect.Effect<string, Error, HttpClient.HttpClient> =>
  HttpApiClient.make(api, { baseUrl }).pipe(
    Effect.flatMap((client) => client.users.find({ params: { id } })),
    Effect.map(({ name }) => name),
    Effect.catchTag("NoUser", () => Effect.succeed("nobody"))
  )
