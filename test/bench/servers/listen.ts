import { once } from "node:events"
import type { AddressInfo, Server } from "node:net"

/** Tells the parent process the servers' ports, and ends with it. */
export const serve = async (servers: ReadonlyArray<Server>): Promise<void> => {
  await Promise.all(servers.map((server) => once(server.listen(0, "127.0.0.1"), "listening")))
  process.send?.(servers.map((server) => (server.address() as AddressInfo).port))
  process.on("disconnect", () => process.exit())
}
