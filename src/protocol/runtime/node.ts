// Node's modules, where the runtime has them. No bundler follows `getBuiltinModule`, so the core can take Node's fast
// paths and still bundle for a browser. Whoever calls `builtin` has a second way for when it gives undefined.
import type * as Buffers from "node:buffer"
import type * as Crypto from "node:crypto"
import type * as Os from "node:os"
import type * as Path from "node:path"
import type * as Zlib from "node:zlib"
import { Fault } from "../fault.js"

interface FileReading {
  stat(path: string): Promise<{ readonly size: number; isFile(): boolean }>
  readFile(path: string): Promise<Uint8Array>
}

interface Builtins {
  readonly buffer: typeof Buffers
  readonly crypto: typeof Crypto
  readonly fs: { readonly promises: FileReading }
  readonly os: typeof Os
  readonly path: typeof Path
  readonly process: NodeJS.Process
  readonly zlib: typeof Zlib
}

interface Globals {
  readonly process?: { readonly getBuiltinModule?: (name: string) => unknown }
}

export const builtin = <Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined =>
  (globalThis as Globals).process?.getBuiltinModule?.(`node:${name}`) as Builtins[Name] | undefined

/** For what has no second way. Throws a Fault that names the feature. */
export const requireBuiltin = <Name extends keyof Builtins>(name: Name, feature: string): Builtins[Name] => {
  const found = builtin(name)
  if (found !== undefined) return found
  throw new Fault("InvalidRequest", `${feature} needs Node, Bun or Deno: this runtime has no node:${name}`)
}
