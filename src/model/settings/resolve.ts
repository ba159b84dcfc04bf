import type { Row } from "./rows.js"
import { NO_SETTINGS } from "./merge.js"
import type { Settings } from "./settings.js"
import { ENTRIES, type SETTINGS } from "./table.js"

type Table = typeof SETTINGS

type ResolvedName<Name extends keyof Table> = Table[Name] extends { readonly resolvedAs: infer Other extends string }
  ? Other
  : Table[Name] extends { readonly default: unknown }
    ? Name
    : never

/** The settings that have a default, checked and filled in. Times are milliseconds, or Infinity. */
export type ResolvedSettings = {
  readonly [Name in keyof Table as ResolvedName<Name>]: ReturnType<Table[Name]["kind"]["resolve"]>
} & {
  /** The default of `maxContentLength` is for a buffered body only. */
  readonly maxStreamedLength: number
}

type Values = Record<string, unknown>

const resolveOnto = (resolved: Values, settings: Settings): ResolvedSettings => {
  for (const name in settings) {
    const given = settings[name as keyof Settings]
    const row: Partial<Row<unknown>> | undefined = ENTRIES.get(name)
    if (given === undefined || row === undefined) continue
    const value = row.kind?.resolve(given, name)
    if (row.default !== undefined) resolved[row.resolvedAs ?? name] = value
  }
  return resolved as ResolvedSettings
}

const defaults = Array.from(ENTRIES, ([name, entry]) => [name, "default" in entry ? entry.default : undefined])

// Made from entries, since V8 turns an object that gains many keys one by one into a slow dictionary.
export const DEFAULT_SETTINGS = Object.fromEntries(
  Object.entries(resolveOnto({ maxStreamedLength: Infinity }, Object.fromEntries(defaults) as Settings))
) as ResolvedSettings

// A client gives one settings object to request after request.
let latest = { from: NO_SETTINGS, resolved: DEFAULT_SETTINGS }

/** Throws a Fault that names the setting that is wrong. */
export const resolveSettings = (settings: Settings): ResolvedSettings => {
  if (settings === NO_SETTINGS) return DEFAULT_SETTINGS
  if (settings === latest.from) return latest.resolved
  const resolved: Values = { ...DEFAULT_SETTINGS }
  resolved.maxStreamedLength = settings.maxContentLength ?? Infinity
  latest = { from: settings, resolved: resolveOnto(resolved, settings) }
  return latest.resolved
}
