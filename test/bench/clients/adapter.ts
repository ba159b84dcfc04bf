import * as Layer from "effect/Layer"
import { NodeTransport, PlatformHttpClient } from "effect-requests"
import type { Contender, Job } from "../job.js"
import { onHttpClient } from "./httpClientJobs.js"

export default (job: Job): Promise<Contender> =>
  onHttpClient(job, Layer.provide(PlatformHttpClient.layer, NodeTransport.layer))
