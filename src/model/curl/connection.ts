// curl's options for the settings that have their own, as the table of settings gives them.
import type { Show } from "../settings/curlOptions.js"
import type { Settings } from "../settings/settings.js"
import { ROWS, type SettingPath, valueIn } from "../settings/table.js"

/** A reader looks for where a request goes first, and for its time limits last. */
const RANKS: Partial<Record<SettingPath, number>> = {
  proxy: -3,
  unixSocket: -2,
  "tls.verifyPeer": -1,
  timeout: 1,
  deadline: 2
}

const PRINTED = ROWS.toSorted((a, b) => (RANKS[a.path] ?? 0) - (RANKS[b.path] ?? 0))

/** Throws a Fault. */
export const connectionWords = (settings: Settings, show: Show): Array<string> =>
  PRINTED.flatMap((row) => {
    const value = valueIn(settings, row)
    return value === undefined || typeof row.curl === "string" ? [] : row.curl(value, show, settings)
  })
