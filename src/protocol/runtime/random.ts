import { toHex } from "../bytes.js"

/** Up to 32 random hexadecimal digits. A page that came over plain HTTP has no `randomUUID`, which is the quicker. */
export const randomHex = (length = 32): string =>
  (crypto.randomUUID?.().replaceAll("-", "") ?? toHex(crypto.getRandomValues(new Uint8Array(16)))).slice(0, length)
