import type { Layer } from "effect"
import { Effect } from "effect"
import { scopedLayer, ServiceClass } from "../../support/effect/runtime.js"
import { freePort } from "../../support/servers/http.js"
import { serverProcess } from "./processes.js"

/** The URL of a running httpbin. */
export class Httpbin extends ServiceClass("test/Httpbin")<Httpbin, string>() {
  static readonly layer: Layer.Layer<Httpbin> = scopedLayer(
    Httpbin,
    Effect.gen(function* () {
      const port = yield* freePort
      const options = ["-b", `127.0.0.1:${port}`, "-k", "gthread", "--threads", "8", "--graceful-timeout", "1"]
      yield* serverProcess("/usr/bin/python3", ["-m", "gunicorn", ...options, "httpbin:app"], port)
      return `http://127.0.0.1:${port}`
    })
  )
}
