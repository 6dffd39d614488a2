// Who runs the subnet, and on what terms.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import { majorityOf } from '../kernel/clock.ts'
import type { Reads, Writes } from '../kernel/state.ts'
import { Table } from '../kernel/table.ts'

export interface Indexer {
  readonly address: Address
  readonly writerKey: string
}

export const MSB_NETWORKS = ['mainnet', 'testnet'] as const
export type MsbNetwork = (typeof MSB_NETWORKS)[number]

export interface Subnet {
  readonly rules: number
  readonly unit: string
  readonly admins: readonly Address[]
  /** How many admins must send the same admin op before it runs. */
  readonly threshold: number
  /** Counts changes of admin, so that approvals from earlier admins lapse. */
  readonly adminEpoch: number
  /** In order of joining. */
  readonly indexers: readonly Indexer[]
  /** Added, but not yet heard from on the log. They count towards no majority. */
  readonly candidates: readonly Indexer[]
  /** Counts additions and removals, so that a consent serves once. */
  readonly indexerEpoch: number
  readonly isOpen: boolean
  readonly fee: number
  /** Set on a backed subnet: where the TNK behind its credits is. */
  readonly msbNetwork?: MsbNetwork | undefined
  /** A backed subnet's indexers that have been removed, and stay until the treasury has moved. */
  readonly leaving?: readonly { readonly address: Address; readonly sinceMs: number }[] | undefined
}

const subnets = new Table<'terms', Subnet>('subnet')

/** Every writer key that was ever added, for those who fetch the whole log. */
export const pastWriters = new Table<string, Address>('writer')

export const nicks = new Table<Address, string>('nick')

/** Undefined until the founder's first batch has run. */
export function findSubnet(ctx: Reads): Promise<Subnet | undefined> {
  return subnets.get(ctx, 'terms')
}

export async function subnetOf(ctx: Reads): Promise<Subnet> {
  const subnet = await findSubnet(ctx)
  assert(subnet, 'the subnet has been founded')
  return subnet
}

export function putSubnet(ctx: Writes, subnet: Subnet): void {
  subnets.put(ctx, 'terms', subnet)
}

export function isIndexer(subnet: Subnet, address: Address): boolean {
  return subnet.indexers.some((indexer) => indexer.address === address)
}

export function stayingIndexers({ indexers, leaving = [] }: Subnet): Address[] {
  const all = indexers.map(({ address }) => address)
  return all.filter((address) => !leaving.some((leaver) => leaver.address === address))
}

/** Everybody who may append to the log. */
export function writersOf(subnet: Subnet): Indexer[] {
  return [...subnet.indexers, ...subnet.candidates]
}

/** How many indexers make a majority. */
export function quorumOf(subnet: Subnet): number {
  return majorityOf(subnet.indexers.length)
}
