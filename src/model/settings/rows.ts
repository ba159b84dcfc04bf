// What a row of the table of settings says, and how rows form a group such as `tls`.
import { isRecord, onlyOptions } from "./checks.js"
import type { Stored } from "./auth.js"
import * as Codec from "./codecs.js"
import type { Show } from "./curlOptions.js"
import { type Kind, overlay } from "./kinds.js"
import type { Settings } from "./settings.js"

/** Gives an object a name that no other process has, for what cannot be compared across processes. */
export type LocalName = (value: object) => string

/**
 * What a transport must have to honour a setting: control of the connection, the body as it was sent, or no browser,
 * which keeps redirects and cookies to itself.
 */
export type Need = "nothing" | "connection" | "raw body" | "no browser"

export interface Row<A> {
  /** How its value is checked, merged, concealed and written as JSON. */
  readonly kind: Kind<A, unknown>
  /** A setting that has one is in `ResolvedSettings`, under `resolvedAs` or else its own name. */
  readonly default?: A
  readonly resolvedAs?: string
  /** A transport that lacks it refuses the setting. The default value needs nothing, unless a function says otherwise. */
  readonly needs: Need | ((value: A) => Need)
  readonly stored: Stored | ((value: A) => Stored)
  /** Whether it is for one origin only, so that neither a redirect nor a client takes it to another. */
  readonly originBound: boolean
  /** Its part of the cache's key, if it can change the response. Stored entries are found by it, so it never changes. */
  readonly cacheKey: ((value: A, localName: LocalName) => unknown) | false
  /** Its options for curl. "in context" if `toCurl` works them out from the whole request, and "none" if curl has none. */
  readonly curl: ((value: A, show: Show, settings: Settings) => Array<string>) | "in context" | "none"
}

export type Rows<A> = { readonly [Name in keyof A]-?: Row<Exclude<A[Name], undefined>> }

/** A setting that is a record of options, each with a row of its own. */
export interface Group<A> {
  readonly kind: Kind<A>
  readonly rows: Rows<A>
}

/** Later options replace earlier ones a key at a time. A misspelt one is refused, or it would do nothing in silence. */
export const group = <A extends object>(rows: Rows<A>): Group<A> => {
  const kinds = Object.entries(rows as Record<string, Row<unknown>>).map(
    ([name, { kind }]) => [name as keyof A & string, kind] as const
  )
  const names = kinds.map(([name]) => name)
  const codecs = Object.fromEntries(kinds.map(([name, { codec }]) => [name, codec]))
  const concealed = kinds.filter(([, kind]) => kind.conceal !== undefined)
  const kind: Kind<A> = {
    resolve: (options, owner) => {
      if (options === null) return options
      onlyOptions(owner, options, names)
      for (const [name, kind] of kinds) if (options[name] !== undefined) kind.resolve(options[name], `${owner}.${name}`)
      return options
    },
    merge: (base, over) => (over === null ? base : overlay(base, over)),
    conceal: (options) => {
      if (concealed.length === 0 || !isRecord(options)) return options
      const secrets = concealed.map(([name, kind]) => [name, options[name] && kind.conceal?.(options[name])])
      return overlay<A>(options, Object.fromEntries(secrets) as A)
    },
    codec: Codec.struct(codecs as Codec.Fields<A>)
  }
  return { kind, rows }
}

/** A group that checks only the options that it knows and that are not null, so that a wider configuration can be given. */
export const lenientGroup = <A extends object>(rows: Rows<A>): Group<A> => {
  const { kind } = group(rows)
  const isChecked = ([name, value]: [string, unknown]): boolean => Object.hasOwn(rows, name) && value !== null
  const resolve = (options: A, owner: string): A =>
    kind.resolve(
      isRecord(options) ? (Object.fromEntries(Object.entries(options).filter(isChecked)) as A) : options,
      owner
    )
  return { kind: { ...kind, resolve }, rows }
}
