import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { getContent, NodeTransport } from "effect-requests"
import { it } from "../support/effect/it.js"
import { OK, rawServer } from "../support/servers/http.js"

it.scopedLive.each<[unknown, string]>([
  [undefined, "the options of NodeTransport.layerWith"],
  [null, "the options of NodeTransport.layerWith"],
  ["fast", "the options of NodeTransport.layerWith"],
  [() => ({}), "the options of NodeTransport.layerWith"],
  [{ maxConnectionsPerOrigin: "8" }, "maxConnectionsPerOrigin"],
  [{ maxConnectionsPerOrigin: null }, "maxConnectionsPerOrigin"],
  [{ maxConnectionsPerOrigin: Symbol("many") }, "maxConnectionsPerOrigin"],
  [{ idleTimeout: "soon" }, "idleTimeout"],
  [{ idleTimeout: null }, "idleTimeout"],
  [{ proxy: 8080 }, "proxy"],
  [{ tls: "on" }, "tls"],
  [{ lookup: "127.0.0.1" }, "lookup"],
  [{ socketFactory: {} }, "socketFactory"]
])("layerWith(%o) fails each request with an error that names %s", ([options, name]) =>
  Effect.gen(function* () {
    const { url, sockets } = yield* rawServer(OK)
    const layer = NodeTransport.layerWith(options as NodeTransport.Options)
    const error = yield* Effect.flip(Effect.provide(getContent(url), layer))
    expect(error).toMatchObject({ reason: "InvalidRequest", message: expect.stringContaining(name) as string })
    expect(sockets).toHaveLength(0)
  })
)
