// File paths by the rules of the operating system, and with slashes where there is none.
import { builtin } from "./node.js"

export interface Paths {
  readonly sep: string
  isAbsolute(path: string): boolean
  basename(path: string): string
  dirname(path: string): string
  join(directory: string, name: string): string
}

const split = (path: string): { readonly directory: string; readonly name: string } => {
  const trimmed = path.replace(/(?<=[^/])\/+$/, "")
  const slash = trimmed.lastIndexOf("/")
  return { directory: slash === -1 ? "." : trimmed.slice(0, slash || 1), name: trimmed.slice(slash + 1) }
}

export const slashPaths: Paths = {
  sep: "/",
  isAbsolute: (path) => path.startsWith("/"),
  basename: (path) => split(path).name,
  dirname: (path) => split(path).directory,
  join: (directory, name) => (directory === "." ? name : `${directory.replace(/\/$/, "")}/${name}`)
}

const paths = (): Paths => builtin("path") ?? slashPaths

export const separator = (): string => paths().sep

export const isAbsolute = (path: string): boolean => paths().isAbsolute(path)

export const basename = (path: string): string => paths().basename(path)

export const dirname = (path: string): string => paths().dirname(path)

export const join = (directory: string, name: string): string => paths().join(directory, name)
