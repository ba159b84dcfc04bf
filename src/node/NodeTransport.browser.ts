// The twin of NodeTransport.ts in a bundle for the browser, which has no sockets.
import * as Layer from "effect/Layer"
import { refusing } from "../model/errors/failures.js"
import { Transport } from "../model/Transport.js"
import { Fault } from "../protocol/fault.js"
import type * as NodeTransport from "./NodeTransport.js"

const MESSAGE = "NodeTransport needs Node's sockets, and this bundle was built for a browser; use FetchTransport"

export const layerWith: typeof NodeTransport.layerWith = () =>
  Layer.succeed(Transport, { exchange: refusing(new Fault("InvalidRequest", MESSAGE)) })

export const layer: typeof NodeTransport.layer = /* @__PURE__ */ layerWith({})
