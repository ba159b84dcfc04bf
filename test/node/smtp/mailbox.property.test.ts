import { describe, expect, it } from "@effect/vitest"
import * as fc from "fast-check"
import { parseMailbox } from "../../../src/node/smtp/mailbox.js"
import { Fault } from "../../../src/protocol/fault.js"
import { mutated, runs } from "../../support/property.js"

const mailboxes = fc.record({ name: fc.string(), address: fc.emailAddress() })
const written = ({ name, address }: { name: string; address: string }) => `${JSON.stringify(name)} <${address}>`

describe("a mailbox", () => {
  it("is read back, bare or with any quoted name", () =>
    fc.assert(
      fc.property(mailboxes, (mailbox) => {
        expect(parseMailbox("to", written(mailbox))).toEqual(mailbox)
        expect(parseMailbox("to", mailbox.address)).toEqual({ ...mailbox, name: "" })
      }),
      runs
    ))

  it("is never two", () =>
    fc.assert(
      fc.property(mailboxes, mailboxes, fc.constantFrom(" ", ",", "; "), (one, two, mark) => {
        for (const first of [one.address, written(one)]) {
          for (const second of [two.address, written(two)]) {
            expect(() => parseMailbox("to", first + mark + second)).toThrow(Fault)
          }
        }
      }),
      runs
    ))

  it("is refused, or safe in a command, after any mutation", () =>
    fc.assert(
      fc.property(mutated(mailboxes.map(written)), (text) => {
        try {
          const { name, address } = parseMailbox("to", text)
          return !/[\r\n\0]/.test(name) && !/[\s\0<>]/.test(address)
        } catch (thrown) {
          return thrown instanceof Fault
        }
      }),
      runs
    ))
})
