// What the table of settings says about storing those of one request.
import type { Stored } from "../../model/settings/auth.js"
import * as Codec from "../../model/settings/codecs.js"
import type { Settings } from "../../model/settings/settings.js"
import { ENTRIES, ROWS, type Setting, type SettingPath, valueIn } from "../../model/settings/table.js"

export const settingsCodec: Codec.Codec<Settings> = Codec.struct(
  Object.fromEntries(Array.from(ENTRIES, ([name, { kind }]) => [name, kind.codec])) as Codec.Fields<Settings>
)

const rowsSetIn = (settings: Settings): Array<Setting> => ROWS.filter((row) => valueIn(settings, row) !== undefined)

const storedOf = (settings: Settings, row: Setting): Stored =>
  typeof row.stored === "function" ? row.stored(valueIn(settings, row)) : row.stored

/** The first setting that holds code or state, and so exists in one process only. */
export const unstorableSetting = (settings: Settings): string | undefined =>
  rowsSetIn(settings)
    .map((row) => storedOf(settings, row))
    .find((stored) => "refusedAs" in stored)?.refusedAs

/** For each setting that is set, its path and the first version of the format that has it. */
export const settingVersions = (settings: Settings): Array<{ readonly path: string; readonly since: number }> =>
  rowsSetIn(settings).flatMap((row) => {
    const stored = storedOf(settings, row)
    return "since" in stored ? [{ path: row.path, since: stored.since }] : []
  })

/** The paths of the settings that hold a secret. */
export const secretSettings = (settings: Settings): Array<string> =>
  rowsSetIn(settings).flatMap((row) => (row.kind.holdsSecret?.(valueIn(settings, row)) ? [row.path] : []))

/** They take logins from a file of the worker's, or write its session keys to one. */
const SECRET_FILES: ReadonlyArray<SettingPath> = ["netrc", "tls.keyLog"]

/** The path of the first setting that makes the sender read or write a file of secrets. */
export const secretFileSetting = (settings: Settings): string | undefined =>
  ROWS.find((row) => SECRET_FILES.includes(row.path) && valueIn(settings, row))?.path
