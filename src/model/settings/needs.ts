// A transport refuses the settings that it cannot honour, so that none does nothing in silence.
import { Fault } from "../../protocol/fault.js"
import { NO_SETTINGS } from "./merge.js"
import type { Need } from "./rows.js"
import type { Settings } from "./settings.js"
import { ROWS, type Setting, valueIn } from "./table.js"

const needOf = (row: Setting, value: unknown): Need => {
  if (value === undefined || value === null) return "nothing"
  if (typeof row.needs === "function") return row.needs(value)
  return value === row.default ? "nothing" : row.needs
}

/** Throws a Fault that names the first setting that needs what `transport` lacks, unless it is among `supported`. */
export const refuseUnmetNeeds = (
  transport: string,
  settings: Settings,
  lacks: ReadonlyArray<Need>,
  supported: ReadonlyArray<string> = []
): void => {
  if (settings === NO_SETTINGS) return
  const row = ROWS.find((row) => lacks.includes(needOf(row, valueIn(settings, row))) && !supported.includes(row.name))
  if (row === undefined) return
  const what = row.name === "timeout" ? "timeout.connect or timeout.pool" : row.path
  throw new Fault(
    "InvalidRequest",
    `${transport} cannot honour the setting ${what}; leave it out, or use NodeTransport`
  )
}
