import { isRecord } from "./checks.js"
import type { Settings } from "./settings.js"
import { ENTRIES, ROWS, valueIn } from "./table.js"

export const NO_SETTINGS: Settings = Object.freeze({})

type Values = Record<string, unknown>

/** `over` beats `base`. Settings that are themselves records are merged a key at a time. */
export const mergeSettings = (base: Settings, over: Settings): Settings => {
  if (base === NO_SETTINGS) return over
  if (over === NO_SETTINGS) return base
  const merged: Values = { ...base }
  for (const name in over) {
    const value = over[name as keyof Settings]
    if (value === undefined) continue
    const merge = merged[name] === undefined ? undefined : ENTRIES.get(name)?.kind.merge
    merged[name] = merge === undefined ? value : merge(merged[name], value)
  }
  return merged
}

/** Wraps every secret in Redacted, so that even `request.settings` can be printed. */
export const concealSettings = (settings: Settings): Settings => {
  let concealed = settings
  for (const name in settings) {
    const value = settings[name as keyof Settings]
    const conceal = value === undefined ? undefined : ENTRIES.get(name)?.kind.conceal
    if (conceal !== undefined) concealed = { ...concealed, [name]: conceal(value) }
  }
  return concealed
}

const ORIGIN_BOUND = ROWS.filter((row) => row.originBound)

const without = (record: unknown, key: string): Values =>
  isRecord(record) ? Object.fromEntries(Object.entries(record).filter(([name]) => name !== key)) : {}

/** The settings that may go to another origin. */
export const withoutOriginSettings = (settings: Settings): Settings =>
  ORIGIN_BOUND.reduce((rest, row) => {
    const { name, option } = row
    if (valueIn(rest, row) === undefined) return rest
    return option === undefined ? without(rest, name) : { ...rest, [name]: without(rest[name], option) }
  }, settings)
