// An HttpApi and its client. They are declared differently in Effect 3 and 4, and know nothing of effect-requests.
import { HttpApi, HttpApiClient, HttpApiEndpoint, HttpApiGroup, HttpApiSchema, type HttpClient } from "@effect/platform"
import { Effect, Schema } from "effect"

class NoUser extends Schema.TaggedError<NoUser>()("NoUser", {}) {}

const api = HttpApi.make("api").add(
  HttpApiGroup.make("users").add(
    HttpApiEndpoint.get("find")`/users/${HttpApiSchema.param("id", Schema.NumberFromString)}`
      .addSuccess(Schema.Struct({ name: Schema.String }))
      .addError(NoUser, { status: 404 })
  )
)

export const nameOf = (baseUrl: string, id: number): Effect.Effect<string, Error, HttpClient.HttpClient> =>
  HttpApiClient.make(api, { baseUrl }).pipe(
    Effect.flatMap((client) => client.users.find({ path: { id } })),
    Effect.map(({ name }) => name),
    Effect.catchTag("NoUser", () => Effect.succeed("nobody"))
  )
