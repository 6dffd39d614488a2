// Rounds run one after another, and only while somebody waits for a seed.
import type { Address } from '../kernel/address.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { keyText, Table } from '../kernel/table.ts'
import type { Subnet } from '../membership/subnet.ts'
import { epochOf } from './chain.ts'

export interface Beacon {
  /** The first round that has no seed yet. */
  readonly round: number
  /** The last round that somebody waits for. */
  readonly wanted: number
  readonly openedAtMs: number
}

/** The latest link that an indexer has revealed of one epoch's chain; at first its anchor. */
export interface Chain {
  readonly round: number
  readonly link: string
}

export const beacons = new Table<'state', Beacon>('beacon')
export const chains = new Table<[indexer: Address, epoch: number], Chain>('chain')
export const seeds = new Table<number, string>('seed')

export async function beaconOf(ctx: Reading): Promise<Beacon> {
  return (await beacons.get(ctx, 'state')) ?? { round: 1, wanted: 0, openedAtMs: 0 }
}

export function isOpen({ round, wanted }: Beacon): boolean {
  return round <= wanted
}

/** Asks for a seed that nobody can know yet, and returns the round to pass to `seedOf`. */
export async function requestSeed(ctx: Context): Promise<number> {
  const beacon = await beaconOf(ctx)
  const { nowMs } = ctx.clock
  if (!isOpen(beacon)) {
    beacons.put(ctx, 'state', { round: beacon.round, wanted: beacon.round, openedAtMs: nowMs })
    return beacon.round
  }
  // Links for a round that opened earlier may be on their way already.
  const round = beacon.openedAtMs === nowMs ? beacon.round : beacon.round + 1
  if (round > beacon.wanted) beacons.put(ctx, 'state', { ...beacon, wanted: round })
  return round
}

/** The first seed from `round` on, since a round may be abandoned. Undefined until there is one. */
export async function seedOf(ctx: Reading, round: number): Promise<string | undefined> {
  return (await seeds.get(ctx, round)) ?? seeds.first(ctx, { after: keyText(round) })
}

/** The links that the present indexers have revealed for this round. */
export async function revealedLinks(ctx: Reading, subnet: Subnet, round: number): Promise<string[]> {
  const all = await Promise.all(
    subnet.indexers.map(({ address }) => chains.get(ctx, [address, epochOf(round)]))
  )
  return all.flatMap((chain) => (chain?.round === round ? [chain.link] : []))
}
