import * as Duration from "effect/Duration"
import * as Record from "effect/Record"
import * as Redacted from "effect/Redacted"
import { conceal } from "../secrets/secret.js"
import type { Auth, Pem, PhaseTimeouts, Settings, TlsOptions } from "./settings.js"

export const NO_SETTINGS: Settings = Object.freeze({})

export const isPerPhase = (timeout: Settings["timeout"]): timeout is PhaseTimeouts =>
  typeof timeout === "object" && timeout !== null && !Duration.isDuration(timeout) && !Array.isArray(timeout)

const perPhase = (timeout: Settings["timeout"]): PhaseTimeouts =>
  isPerPhase(timeout) ? timeout : { pool: timeout, connect: timeout, send: timeout, headers: timeout, body: timeout }

const overlay = <A extends object>(base: A, over: A): A => {
  const merged = { ...base }
  for (const name in over) if (over[name] !== undefined) merged[name] = over[name]
  return merged
}

/** `over` beats `base`. Settings that are themselves records are merged a key at a time. */
export const mergeSettings = (base: Settings, over: Settings): Settings => {
  if (base === NO_SETTINGS) return over
  if (over === NO_SETTINGS) return base
  const merged: { -readonly [Name in keyof Settings]: Settings[Name] } = overlay(base, over)
  if (isPerPhase(over.timeout)) merged.timeout = overlay(perPhase(base.timeout), over.timeout)
  if (base.tls && over.tls) merged.tls = overlay(base.tls, over.tls)
  if (base.ftp && over.ftp) merged.ftp = overlay(base.ftp, over.ftp)
  if (base.tracing && over.tracing) merged.tracing = overlay(base.tracing, over.tracing)
  if (base.cookies && over.cookies) merged.cookies = overlay(base.cookies, over.cookies)
  return merged
}

const concealAuth = (auth: Auth): Auth => {
  if (auth.type === "custom") return auth
  return auth.type === "bearer"
    ? { ...auth, token: conceal(auth.token) }
    : { ...auth, password: conceal(auth.password) }
}

const concealPem = (pem: Pem): Pem => (Redacted.isRedacted(pem) ? pem : Redacted.make(pem))

const concealTls = (tls: TlsOptions): TlsOptions =>
  overlay(tls, {
    // A certificate's text may hold the key too.
    cert: tls.cert && concealPem(tls.cert),
    key: tls.key && concealPem(tls.key),
    passphrase: tls.passphrase && conceal(tls.passphrase)
  })

/** Wraps every secret in Redacted, so that even `request.settings` can be printed. */
export const concealSettings = (settings: Settings): Settings => {
  const { auth, cookies, proxy, tls } = settings
  if (!auth && !cookies && !proxy && !tls) return settings
  return overlay(settings, {
    auth: auth && concealAuth(auth),
    cookies: cookies && Record.map(cookies, conceal),
    proxy: proxy && conceal(proxy),
    tls: tls && concealTls(tls)
  })
}
