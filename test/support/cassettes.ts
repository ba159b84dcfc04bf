import { readFileSync } from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { Effect, Layer, type Scope } from "effect"
import { Cassette, FakeTransport, type Transport } from "effect-requests"
import { tempDirectory } from "./files.js"

type Run = <A, E>(program: Effect.Effect<A, E, Transport>) => Effect.Effect<A, E | Cassette.CassetteError>

export interface TestCassette {
  readonly path: string
  readonly record: Run
  readonly replay: Run
  readonly text: () => string
}

export const replayFrom =
  (path: string, options?: Cassette.Options): Run =>
  (program) =>
    Effect.provide(program, Layer.provide(Cassette.replay(path, options), NodeFileSystem.layer))

/** A cassette in a folder that does not exist yet, which records from a Transport or from the routes of a fake. */
export const cassetteOver = (
  source: Layer.Layer<Transport> | FakeTransport.Routes,
  options?: Cassette.Options
): Effect.Effect<TestCassette, never, Scope.Scope> =>
  Effect.map(tempDirectory, (directory) => {
    const path = join(directory, "cassettes", "test.json")
    const inner = Layer.isLayer(source)
      ? (source as Layer.Layer<Transport>)
      : FakeTransport.make(source as FakeTransport.Routes).layer
    return {
      path,
      record: (program) =>
        Effect.provide(program, Layer.provide(Cassette.record(path, options), [inner, NodeFileSystem.layer])),
      replay: replayFrom(path, options),
      text: () => readFileSync(path, "utf8")
    }
  })
