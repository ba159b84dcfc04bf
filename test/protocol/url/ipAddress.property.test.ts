// Addresses as text only: nothing here opens a socket.
import { BlockList } from "node:net"
import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { addressBytes, canonicalAddress, isPublicAddress } from "../../../src/protocol/url/ipAddress.js"

const list = (text: string): Array<string> => text.trim().split(/\s+/)

/** The first and last address of each range. */
const SPECIAL_IPV4 = list(`
  0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.0 127.255.255.255
  168.63.129.16 168.63.129.16 169.254.0.0 169.254.255.255 172.16.0.0 172.31.255.255 192.0.0.0 192.0.0.255
  192.0.2.0 192.0.2.255 192.88.99.0 192.88.99.255 192.168.0.0 192.168.255.255 198.18.0.0 198.19.255.255
  198.51.100.0 198.51.100.255 203.0.113.0 203.0.113.255 224.0.0.0 255.255.255.255`)

/** Their neighbours. */
const PUBLIC_IPV4 = list(`
  1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 168.63.129.17 169.253.255.255
  169.255.0.0 172.15.255.255 172.32.0.0 191.255.255.255 192.0.1.0 192.0.3.0 192.88.98.255 192.88.100.0 192.167.255.255
  192.169.0.0 198.17.255.255 198.20.0.0 198.51.99.255 198.51.101.0 203.0.112.255 203.0.114.0 223.255.255.255`)

const asGroups = (address: string): string =>
  Buffer.from(address.split(".").map(Number)).toString("hex").replace(/^.{4}/, "$&:")

const spellingsOf = (address: string): Array<string> => [
  address,
  `::ffff:${address}`,
  `::FFFF:${asGroups(address).toUpperCase()}`,
  `0000:0000:0000:0000:0000:ffff:${asGroups(address)}`,
  `::ffff:${address}%eth0`,
  `64:ff9b::${address}`,
  `2002:${asGroups(address)}::1`,
  `2600::5efe:${address}`,
  `2600::200:5efe:${address}`
]

it("judges IPv4 alike alone and inside IPv6, at both ends of each range", () => {
  expect(SPECIAL_IPV4.flatMap(spellingsOf).filter(isPublicAddress)).toEqual([])
  expect(PUBLIC_IPV4.flatMap(spellingsOf).filter((address) => !isPublicAddress(address))).toEqual([])
})

it("takes only global unicast IPv6 for public", () => {
  const special = list(`
    :: ::1 0:0:0:0:0:0:0:1 ::1.0.0.1 ::ffff:0:1.0.0.1 64:ff9b:1::1 100::1 1fff:ffff::1 2001::1 2001:2::1 2001:1ff::1
    2001:db8::1 2001:DB8:ffff::1 3fff::1 3fff:fff::1 4000::1 5f00::1 fc00::1 fdff::1 fe80::1 fe80::1%eth0 fec0::1 ff02::1`)
  expect(special.filter(isPublicAddress)).toEqual([])
  const ordinary = list("2000::1 2001:200::1 2001:db7::1 2001:db9::1 2a00::a00:1 3ffe::1 3fff:1000::1")
  expect(ordinary.filter(isPublicAddress)).toEqual(ordinary)
})

it("gives each address one spelling", () => {
  expect(list("::ffff:7f00:1 ::FFFF:127.0.0.1 127.0.0.1 FE80:0:0::01%eth0").map(canonicalAddress)).toEqual(
    list("127.0.0.1 127.0.0.1 127.0.0.1 fe80::1")
  )
})

it("agrees with Node's BlockList on any IPv4 address", () => {
  const special = new BlockList()
  SPECIAL_IPV4.forEach((first, at) => at % 2 === 0 && special.addRange(first, SPECIAL_IPV4[at + 1] ?? ""))
  const agrees = FastCheck.property(FastCheck.ipV4(), (address) =>
    spellingsOf(address).every((spelling) => isPublicAddress(spelling) !== special.check(address))
  )
  FastCheck.assert(agrees, { seed: 1 })
})

it("reads any IPv6 address as the bytes that Node reads", () => {
  const agrees = FastCheck.property(FastCheck.ipV6(), (address) => {
    const hex = Buffer.from(addressBytes(address)).toString("hex")
    const same = new BlockList()
    same.addAddress(hex.replace(/.{4}(?!$)/g, "$&:"), "ipv6")
    return same.check(address, "ipv6")
  })
  FastCheck.assert(agrees, { seed: 1 })
})
