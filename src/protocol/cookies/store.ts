// The cookies of one jar, by site. It is told the time, and is bounded: a full site loses the cookie that was set
// longest ago, and a full store loses one from the site that was used longest ago. Expired cookies go first.
import { BoundedMap } from "../boundedMap.js"
import type { Target } from "../url/url.js"
import { pairText, type StoredCookie } from "./storedCookie.js"
import { type CookieRules, isSecure, pathOf } from "./rules.js"

export const MAX_COOKIES = 10_000
export const MAX_COOKIES_PER_SITE = 200
const CACHED_ORIGINS = 64

interface Entry {
  readonly cookie: StoredCookie
  /** Its place in the order of creation, which a replacement inherits. */
  readonly order: number
}

type Site = Map<string, Entry>

/** The cookies that match one origin. Only the path is left to check. */
interface OriginCookies {
  readonly cookies: ReadonlyArray<StoredCookie>
  /** The header for every path, unless some cookie has a narrower one. */
  readonly header: string | undefined
  readonly validUntil: number
}

/** A host-only cookie and a Domain cookie are two cookies, even with one name and path (RFC 6265bis). */
const keyOf = ({ domain, includeSubdomains, path, name }: StoredCookie): string =>
  `${includeSubdomains ? "." : ""}${domain}\n${path}\n${name}`

const headerOf = (cookies: ReadonlyArray<StoredCookie>): string => cookies.map(pairText).join("; ")

const first = <A>(items: Iterable<A>): A => items[Symbol.iterator]().next().value as A

export class CookieStore {
  private readonly sites = new Map<string, Site>()
  private readonly byOrigin = new BoundedMap<string, OriginCookies>(CACHED_ORIGINS)
  /** Cookies of a file for which there was no room. They are never sent, only saved again. */
  private readonly overflow = new Map<string, StoredCookie>()
  private count = 0
  private created = 0
  /** No cookie expires before this, so a sweep before it would find nothing. */
  private nextExpiry = Infinity

  constructor(readonly rules: CookieRules) {}

  get size(): number {
    return this.count
  }

  /** The value of the Cookie header, which is empty if no cookie applies. */
  header(target: Target, now: number): string {
    return this.cookiesFor(target, now).header ?? headerOf(this.matching(target, now))
  }

  /** In the order in which they are sent: longer paths first, then older cookies. */
  matching(target: Target, now: number): Array<StoredCookie> {
    const path = pathOf(target)
    return this.cookiesFor(target, now).cookies.filter((cookie) => this.rules.coversPath(cookie, path))
  }

  /** Oldest first. */
  all(now: number): Array<StoredCookie> {
    return [...this.sites.values()]
      .flatMap((site) => [...site.values()])
      .filter(({ cookie }) => cookie.expiresAt > now)
      .sort((a, b) => a.order - b.order)
      .map(({ cookie }) => cookie)
  }

  /** What a file should hold. The overflow comes last, so that a load gives the same cookies their place again. */
  allWithOverflow(now: number): Array<StoredCookie> {
    return [...this.all(now), ...[...this.overflow.values()].filter(({ expiresAt }) => expiresAt > now)]
  }

  /** Takes a Set-Cookie header, and says why if it is ignored. */
  receive(header: string, from: Target, now: number): string | undefined {
    const cookie = this.rules.interpret(header, from, now)
    if (typeof cookie === "string") return cookie
    if (!isSecure(from) && this.shadowsSecure(cookie, now)) return "only https may replace a Secure cookie"
    this.set(cookie, now)
    return undefined
  }

  /** Adds a cookie, or replaces the same one. One that has expired only removes it. */
  set(cookie: StoredCookie, now: number): void {
    const [name, key] = [this.rules.siteOf(cookie.domain), keyOf(cookie)]
    this.overflow.delete(key)
    const order = this.delete(name, key)?.order ?? this.created++
    if (cookie.expiresAt <= now) return
    const site = this.touch(name) ?? new Map<string, Entry>()
    this.sites.set(name, site.set(key, { cookie, order }))
    this.count++
    this.nextExpiry = Math.min(this.nextExpiry, cookie.expiresAt)
    this.byOrigin.clear()

    if (site.size <= MAX_COOKIES_PER_SITE && this.count <= MAX_COOKIES) return
    this.removeExpired(now)
    if (site.size > MAX_COOKIES_PER_SITE) this.delete(name, first(site.keys()))
    if (this.count > MAX_COOKIES) {
      const [idleName, idleSite] = first(this.sites)
      this.delete(idleName, first(idleSite.keys()))
    }
  }

  /** Adds a live cookie from a file. It evicts none: if there is no room it joins the overflow, and this says why. */
  restore(saved: StoredCookie, now: number): string | undefined {
    const cookie = this.rules.canHaveSubdomains(saved.domain) ? saved : { ...saved, includeSubdomains: false }
    this.removeExpired(now)
    const limit = this.limitReached(this.rules.siteOf(cookie.domain), keyOf(cookie))
    if (limit === undefined) this.set(cookie, now)
    else this.overflow.set(keyOf(cookie), cookie)
    return limit
  }

  remove(isRemoved: (cookie: StoredCookie) => boolean): void {
    for (const [key, cookie] of this.overflow) if (isRemoved(cookie)) this.overflow.delete(key)
    this.nextExpiry = Infinity
    for (const [name, site] of this.sites) {
      for (const [key, { cookie }] of site) {
        if (isRemoved(cookie)) this.delete(name, key)
        else this.nextExpiry = Math.min(this.nextExpiry, cookie.expiresAt)
      }
    }
  }

  /** The limit that a further cookie would pass, if any. */
  private limitReached(name: string, key: string): string | undefined {
    const site = this.sites.get(name)
    if (site?.has(key)) return undefined
    if (site?.size === MAX_COOKIES_PER_SITE) return `a jar holds at most ${MAX_COOKIES_PER_SITE} cookies for ${name}`
    return this.count === MAX_COOKIES ? `a jar holds at most ${MAX_COOKIES} cookies` : undefined
  }

  private shadowsSecure(cookie: StoredCookie, now: number): boolean {
    const { rules } = this
    return [...(this.sites.get(rules.siteOf(cookie.domain))?.values() ?? [])].some(
      ({ cookie: held }) =>
        held.secure &&
        held.name === cookie.name &&
        held.expiresAt > now &&
        (rules.isWithin(held.domain, cookie.domain) || rules.isWithin(cookie.domain, held.domain)) &&
        rules.coversPath(held, cookie.path)
    )
  }

  private cookiesFor(target: Target, now: number): OriginCookies {
    const known = this.byOrigin.get(target.origin)
    if (known !== undefined && now < known.validUntil) return known
    const cookies = [...(this.touch(this.rules.siteOf(target.host))?.values() ?? [])]
      .filter(({ cookie }) => cookie.expiresAt > now && this.rules.coversOrigin(cookie, target))
      .sort((a, b) => b.cookie.path.length - a.cookie.path.length || a.order - b.order)
      .map(({ cookie }) => cookie)
    const header = cookies.every(({ path }) => path === "/") ? headerOf(cookies) : undefined
    const found = { cookies, header, validUntil: Math.min(...cookies.map(({ expiresAt }) => expiresAt)) }
    this.byOrigin.set(target.origin, found)
    return found
  }

  /** Marks a site as the most recently used. */
  private touch(name: string): Site | undefined {
    const site = this.sites.get(name)
    if (site !== undefined && this.sites.delete(name)) this.sites.set(name, site)
    return site
  }

  private delete(name: string, key: string): Entry | undefined {
    const site = this.sites.get(name)
    const entry = site?.get(key)
    if (site === undefined || entry === undefined) return undefined
    site.delete(key)
    if (site.size === 0) this.sites.delete(name)
    this.count--
    this.byOrigin.clear()
    return entry
  }

  private removeExpired(now: number): void {
    if (this.nextExpiry <= now) this.remove(({ expiresAt }) => expiresAt <= now)
  }
}
