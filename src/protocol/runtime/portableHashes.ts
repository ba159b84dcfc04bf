// MD5 (RFC 1321) and SHA-2 (FIPS 180-4) for runtimes without node:crypto. Web Crypto is asynchronous and lacks two of the
// four. Digest auth puts them in every bundle, where a library would be 12 kB or more, so these are short and not quick.

/** The message, a one bit, zeros, and its length in bits, in whole blocks. */
const padded = (bytes: Uint8Array, blockSize: number, isLittleEndian: boolean): DataView => {
  const blocks = new Uint8Array(Math.ceil((bytes.length + 1 + blockSize / 8) / blockSize) * blockSize)
  blocks.set(bytes)
  blocks[bytes.length] = 0x80
  const view = new DataView(blocks.buffer)
  view.setBigUint64(blocks.length - 8, BigInt(bytes.length * 8), isLittleEndian)
  return view
}

const MD5_SHIFTS = [7, 12, 17, 22, 5, 9, 14, 20, 4, 11, 16, 23, 6, 10, 15, 21]

const md5 = (bytes: Uint8Array): string => {
  const message = padded(bytes, 64, true)
  let state: [number, number, number, number] = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476]
  for (let block = 0; block < message.byteLength; block += 64) {
    let [a, b, c, d] = state
    for (let step = 0; step < 64; step++) {
      const round = step >> 4
      const mixed = [(b & c) | (~b & d), (b & d) | (c & ~d), b ^ c ^ d, c ^ (b | ~d)][round]!
      const word = message.getUint32(block + ([step, 5 * step + 1, 3 * step + 5, 7 * step][round]! % 16) * 4, true)
      const sum = a + mixed + word + Math.floor(Math.abs(Math.sin(step + 1)) * 2 ** 32)
      const shift = MD5_SHIFTS[round * 4 + (step % 4)]!
      ;[a, b, c, d] = [d, (b + ((sum << shift) | (sum >>> (32 - shift)))) | 0, b, c]
    }
    state = [(state[0] + a) | 0, (state[1] + b) | 0, (state[2] + c) | 0, (state[3] + d) | 0]
  }
  const digest = state.flatMap((word) => [0, 8, 16, 24].map((shift) => (word >>> shift) & 0xff))
  return digest.map((byte) => byte.toString(16).padStart(2, "0")).join("")
}

/** The first 64 bits of the fractions of the square or cube roots of the first primes: SHA-2's constants. */
const rootsOfPrimes = (count: number, degree: bigint): Array<bigint> => {
  const primes: Array<bigint> = []
  for (let n = 2n; primes.length < count; n++) if (primes.every((prime) => n % prime !== 0n)) primes.push(n)
  return primes.map((prime) => {
    let root = 0n
    for (let bit = 1n << 67n; bit > 0n; bit >>= 1n) if ((root | bit) ** degree <= prime << (64n * degree)) root |= bit
    return BigInt.asUintN(64, root)
  })
}

let constants: { readonly initial: Array<bigint>; readonly rounds: Array<bigint> } | undefined

type Turns = readonly [bigint, bigint, bigint]
type State = [bigint, bigint, bigint, bigint, bigint, bigint, bigint, bigint]

/** By the size of a word: how far σ0, σ1, Σ0 and Σ1 rotate it. The third of a σ is a shift. */
const TURNS: Readonly<Record<32 | 64, readonly [Turns, Turns, Turns, Turns]>> = {
  32: [
    [7n, 18n, 3n],
    [17n, 19n, 10n],
    [2n, 13n, 22n],
    [6n, 11n, 25n]
  ],
  64: [
    [1n, 8n, 7n],
    [19n, 61n, 6n],
    [28n, 34n, 39n],
    [14n, 18n, 41n]
  ]
}

/** SHA-256 has words of 32 bits, and SHA-512 of 64. `startFrom` changes each word of the initial state. */
const sha2 = (size: 32 | 64, bytes: Uint8Array, startFrom = (word: bigint, _index: number): bigint => word): string => {
  const { initial, rounds } = (constants ??= { initial: rootsOfPrimes(8, 2n), rounds: rootsOfPrimes(80, 3n) })
  const [bits, unused] = [BigInt(size), BigInt(64 - size)]
  const [sigma0, sigma1, sum0, sum1] = TURNS[size]
  const wrap = (value: bigint): bigint => BigInt.asUintN(size, value)
  const rotate = (word: bigint, by: bigint): bigint => wrap((word >> by) | (word << (bits - by)))
  const sigma = (word: bigint, [x, y, z]: Turns): bigint => rotate(word, x) ^ rotate(word, y) ^ (word >> z)
  const sum = (word: bigint, [x, y, z]: Turns): bigint => rotate(word, x) ^ rotate(word, y) ^ rotate(word, z)

  const message = padded(bytes, size * 2, false)
  const wordAt = (at: number): bigint => (size === 32 ? BigInt(message.getUint32(at)) : message.getBigUint64(at))
  let state = initial.map((word, index) => startFrom(word >> unused, index))
  for (let block = 0; block < message.byteLength; block += size * 2) {
    const words: Array<bigint> = []
    const back = (count: number): bigint => words.at(-count)!
    let [a, b, c, d, e, f, g, h] = state as State
    for (let step = 0; step < (size === 32 ? 64 : 80); step++) {
      const word =
        step < 16
          ? wordAt(block + (step * size) / 8)
          : wrap(sigma(back(2), sigma1) + back(7) + sigma(back(15), sigma0) + back(16))
      words.push(word)
      const first = h + sum(e, sum1) + ((e & f) ^ (~e & g)) + (rounds[step]! >> unused) + word
      const second = sum(a, sum0) + ((a & b) ^ (a & c) ^ (b & c))
      ;[a, b, c, d, e, f, g, h] = [wrap(first + second), a, b, c, wrap(d + first), e, f, g]
    }
    state = [a, b, c, d, e, f, g, h].map((word, index) => wrap(word + state[index]!))
  }
  return state.map((word) => word.toString(16).padStart(size / 4, "0")).join("")
}

/** Its initial state is a hash of its own name (FIPS 180-4 section 5.3.6). */
const sha512To256 = (bytes: Uint8Array): string => {
  const start = sha2(64, new TextEncoder().encode("SHA-512/256"), (word) => word ^ 0xa5a5a5a5a5a5a5a5n)
  return sha2(64, bytes, (_, index) => BigInt(`0x${start.slice(index * 16, index * 16 + 16)}`)).slice(0, 64)
}

/** By Node's names. Each gives hexadecimal digits. */
export const PORTABLE_HASHES = {
  md5,
  sha256: (bytes: Uint8Array): string => sha2(32, bytes),
  sha512: (bytes: Uint8Array): string => sha2(64, bytes),
  "sha512-256": sha512To256
}
