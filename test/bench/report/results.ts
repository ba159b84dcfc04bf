// What a run measured. It is kept in a file, so that one page can be written from the runs of both packages.
import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import type { Job, Sample } from "../job.js"
import { BARE_SOCKET, OURS } from "../workloads.js"
import { median } from "./statistics.js"

export interface Result {
  readonly id: string
  readonly title: string
  readonly kind: Job["kind"]
  readonly shown: ReadonlyArray<string>
  /** Each entrant's rounds. */
  readonly samples: Readonly<Record<string, ReadonlyArray<Sample>>>
}

export interface Run {
  /** A sentence that gives the machine and the versions. */
  readonly setting: string
  readonly results: ReadonlyArray<Result>
}

const fileIn = (project: string): string => join(project, ".bench", "results.json")

export const loadRun = (project: string): Run | undefined =>
  existsSync(fileIn(project)) ? (JSON.parse(readFileSync(fileIn(project), "utf8")) as Run) : undefined

export const saveRun = (run: Run): void => writeFileSync(fileIn("."), JSON.stringify(run))

export const figuresOf = ({ samples }: Result, name: string, field: keyof Sample): Array<number> =>
  samples[name]?.flatMap((sample) => sample[field] ?? []) ?? []

/** Our rate over the other's, round by round, so that a slow spell of the machine falls on both sides. */
export const ratiosTo = (result: Result, name: string): Array<number> => {
  const theirs = figuresOf(result, name, "rate")
  return figuresOf(result, OURS, "rate").map((rate, round) => rate / (theirs[round] ?? NaN))
}

export const fastestPeer = (result: Result): string =>
  Object.keys(result.samples)
    .filter((name) => name !== OURS && name !== BARE_SOCKET)
    .reduce((best, name) => (median(ratiosTo(result, name)) < median(ratiosTo(result, best)) ? name : best))
