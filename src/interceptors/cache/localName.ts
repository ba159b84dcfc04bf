import { randomUUID } from "node:crypto"

const names = new WeakMap<object, string>()

/** A name that no other process has, for what cannot be compared across processes. */
export const localName = (value: object): string => {
  const name = names.get(value) ?? randomUUID()
  names.set(value, name)
  return name
}
