import type { Contender, Job } from "../job.js"
import { layer } from "../v3/effectClient.js"
import { onHttpClient } from "./httpClientJobs.js"

export default (job: Job): Promise<Contender> => onHttpClient(job, layer)
