// An offer binds nobody. So a sponsor remembers whose offers a deal rested on, and who then did not stake.
import { type Deal, slotOf } from '../../contract/hosting/deal.ts'
import type { Address } from '../../contract/kernel/address.ts'
import { DAY_MS } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'

const REMEMBERED_MS = 35 * DAY_MS

type Cores = readonly { readonly key?: string | undefined }[]

/** By the key of the data, for its latest deal. */
const promises = (node: Node) => node.local<readonly Address[]>('promises')
/** By host: until when its broken promise counts against it. */
const defaulters = (node: Node) => node.local<number>('broken_promises')

export function notePromises(node: Node, [first]: Cores, hosts: readonly Address[]): Promise<void> {
  return promises(node).write([[first?.key ?? '', hosts]])
}

/** Those that offered to take this deal and have no slot in it, whatever they ask by now. */
export async function absentFrom(node: Node, deal: Deal, [first]: Cores): Promise<Address[]> {
  return ((await promises(node).get(first?.key ?? '')) ?? []).filter((host) => !slotOf(deal, host))
}

export function noteDefaulters(node: Node, hosts: readonly Address[]): Promise<void> {
  return defaulters(node).write(hosts.map((host) => [host, node.now() + REMEMBERED_MS]))
}

export async function defaultersOf(node: Node): Promise<Address[]> {
  const hosts: Address[] = []
  for await (const [host, untilMs] of defaulters(node).scan())
    if (node.now() < untilMs) hosts.push(host as Address)
  return hosts
}
