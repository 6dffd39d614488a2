// Hosts at one IP address are likely to be one machine, or to share a line and a roof.
import { fromHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import type { DealNote } from './notes.ts'

/** The address that most of these servers share, if any do. `isComplete` if each one's could be told. */
export async function sharedAddressOf(node: Node, servers: readonly string[]) {
  const found = servers.length > 1 ? servers.map((server) => node.network.addressOf(fromHex(server))) : []
  const addresses = await Promise.all(found)
  let shared: DealNote['sharedAddress']
  for (const address of addresses) {
    const hosts = addresses.filter((other) => other === address).length
    if (address !== undefined && hosts > (shared?.hosts ?? 1)) shared = { address, hosts }
  }
  return { shared, isComplete: !addresses.includes(undefined) }
}
