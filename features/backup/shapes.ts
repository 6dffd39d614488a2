// How many hosts a backup's next deal has, and whether each keeps a copy or a shard.
import { type Deal, isOver } from '../../contract/hosting/deal.ts'
import { chosenEncoders } from '../../contract/hosting/encoders.ts'
import { termFields } from '../../contract/hosting/terms.ts'
import { MAX_SHARDS } from '../../contract/hosting/vault.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import type { Node } from '../../protocol/index.ts'
import { Offers } from '../offers/offers.ts'
import type { Terms } from './plans.ts'

export const USUAL_REPLICAS = Number(termFields.replicas.fallback)
/** How many hosts the usual mirrors can lose. */
const USUAL_MARGIN = USUAL_REPLICAS - 1
const VAULT_RULES = 2

export interface Shape {
  readonly replicas: number
  readonly need?: number | undefined
  /** How few hosts it settles for. Undefined where the terms name their number. */
  readonly fewest?: number | undefined
}

/** Each outlasts the loss of more hosts than three mirrors do, with two thirds of their bytes. */
const USUAL_VAULTS: readonly Shape[] = [
  { replicas: 8, need: 4, fewest: 8 },
  { replicas: 6, need: 3, fewest: 6 }
]

/** How many of its hosts it can lose. */
export function marginOf({ replicas, need = 1 }: Shape): number {
  return replicas - need
}

export function shapeOf({ terms }: Deal): Shape {
  return { replicas: terms.replicas, need: terms.vault?.need }
}

export function mirrorsFor({ replicas }: Terms, before: Deal | undefined): Shape {
  if (replicas !== undefined) return { replicas }
  if (!before?.terms.vault)
    return { replicas: Math.max(USUAL_REPLICAS, before?.terms.replicas ?? 0), fewest: 1 }
  // A vault is not given up for one copy because its hosts are away for a moment.
  return { replicas: USUAL_REPLICAS, fewest: isOver(before) ? 1 : USUAL_REPLICAS }
}

/** The one that the terms ask for, or else the one that the backup has, whose hosts need no upload. */
export function vaultFor(terms: Terms, before: Deal | undefined): Shape | undefined {
  const last = before && shapeOf(before)
  const need = terms.need ?? last?.need
  if (!need) return undefined
  if (terms.replicas === undefined) {
    const replicas =
      need === last?.need ? last.replicas : Math.min(need + Math.max(need, USUAL_MARGIN), MAX_SHARDS)
    return { replicas, need, fewest: Math.min(replicas, need + USUAL_MARGIN) }
  }
  // Whoever asks for four hosts, and says no more, does not mean that three of them must survive.
  const shape = { replicas: terms.replicas, need }
  return terms.need || terms.replicas === last?.replicas || marginOf(shape) >= USUAL_MARGIN
    ? shape
    : undefined
}

/** For a first deal whose terms leave the choice open. Without an encoder, only mirrors heal while their owner is away. */
export async function vaultsOnOffer(node: Node, terms: Terms): Promise<Shape[]> {
  if ([terms.need, terms.replicas, terms.price].some((term) => term !== undefined)) return []
  const subnet = await node.view(subnetOf)
  const encoders = chosenEncoders(
    subnet,
    { sponsor: node.identity.address, hosts: terms.hosts ?? [] },
    undefined
  )
  if (subnet.rules < VAULT_RULES || encoders.length === 0) return []
  const offers = await Offers.from(node).collect(undefined, USUAL_REPLICAS)
  return USUAL_VAULTS.filter(({ replicas }) => replicas <= offers.length)
}
