// What the beacon needs of an indexer. A chain follows from a secret, so a restart forgets nothing.
import type { Address } from '../kernel/address.ts'
import type { Reading } from '../kernel/context.ts'
import { isIndexer, quorumOf, subnetOf } from '../membership/subnet.ts'
import { anchorRound, epochOf, linkAt, ROUNDS_PER_EPOCH } from './chain.ts'
import { beaconOf, chains, isOpen, revealedLinks } from './rounds.ts'

export type Duty =
  | { readonly op: 'beacon_commit'; readonly epoch: number; readonly anchor: string }
  | { readonly op: 'beacon_reveal'; readonly round: number; readonly link: string }

export async function beaconDuty(
  ctx: Reading,
  indexer: Address,
  secretOf: (epoch: number) => Uint8Array
): Promise<Duty | undefined> {
  const subnet = await subnetOf(ctx)
  const beacon = isIndexer(subnet, indexer) ? await beaconOf(ctx) : undefined
  if (!beacon || !isOpen(beacon)) return undefined

  const { round } = beacon
  for (const epoch of new Set([epochOf(round), epochOf(round + ROUNDS_PER_EPOCH / 2)])) {
    if (await chains.get(ctx, [indexer, epoch])) continue
    return { op: 'beacon_commit', epoch, anchor: linkAt(secretOf(epoch), epoch, anchorRound(epoch)) }
  }

  const epoch = epochOf(round)
  const hasRevealed = (await chains.get(ctx, [indexer, epoch]))?.round === round
  // When an indexer leaves, the links in hand may make a majority; revealing again has them counted.
  if (hasRevealed && (await revealedLinks(ctx, subnet, round)).length < quorumOf(subnet)) return undefined
  return { op: 'beacon_reveal', round, link: linkAt(secretOf(epoch), epoch, round) }
}
