// A vault is a deal in which each replica is a shard of its own, and any `need` of them rebuild the data.
// A mirror counts as one whose every replica is the whole.
import { fromHex } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { hex, list } from '../kernel/fields.ts'
import { type ArgsOf, record } from '../kernel/schema.ts'
import { Table } from '../kernel/table.ts'
import { ofDeal, reject } from './catalog.ts'
import { type Deal, pinsOf, signaturesOf, type Terms } from './deal.ts'
import { mayFollow, type Pin, pinFields } from './pin.ts'
import type { Slot } from './slot.ts'

export const MAX_SHARDS = 32
/** An Ed25519 signature, in Hypercore's wrapping. */
const SIGNATURE_BYTES = 68

const shardFields = { ...pinFields, signature: hex("The sponsor's, of that length.", SIGNATURE_BYTES) }

export type Shard = ArgsOf<typeof shardFields>

export const shards = list(record("A vault's shards, one for each replica.", shardFields), {
  max: MAX_SHARDS
})

const shardRows = new Table<[dealId: number, version: number], readonly Shard[]>('deal_shards')

export function needOf({ vault }: Pick<Terms, 'vault'>): number {
  return vault?.need ?? 1
}

export async function shardsOf(ctx: Reading, dealId: number, version: number): Promise<readonly Shard[]> {
  const row = await shardRows.get(ctx, [dealId, version])
  assert(row, 'every version of a vault has its shards')
  return row
}

/** What the host of a replica keeps, and is challenged on. */
export async function heldPinsOf(
  ctx: Reading,
  deal: Deal,
  version: number,
  replica: number
): Promise<readonly Pin[]> {
  if (!deal.terms.vault) return pinsOf(ctx, deal.id, version)
  const own = (await shardsOf(ctx, deal.id, version)).slice(replica, replica + 1)
  return own.map(({ signature: _, ...pin }) => pin)
}

/** By the positions of `heldPinsOf`. */
export async function heldSignaturesOf(ctx: Reading, deal: Deal, version: number, replica: number) {
  if (!deal.terms.vault) return signaturesOf(ctx, deal.id, version)
  const own = (await shardsOf(ctx, deal.id, version)).slice(replica, replica + 1)
  return own.map(({ signature }) => fromHex(signature))
}

/** Stores the shards of the deal's latest version. Only their bytes can show that they fit together. */
export async function putShards(
  ctx: Context,
  deal: Deal,
  given: readonly Shard[] | undefined
): Promise<void> {
  const { vault, replicas } = deal.terms
  if (!vault && given) rejectField('shards', 'is only for a vault')
  if (!vault) return
  if (given?.length !== replicas) rejectField('shards', `must have one for each of ${replicas} replicas`)
  if (new Set(given.map(({ key }) => key)).size < replicas) rejectField('shards', 'names a core twice')
  // A host agrees to one price for whichever it gets.
  if (new Set(given.map(({ length, bytes }) => `${length} ${bytes}`)).size > 1)
    rejectField('shards', 'must all be of one size')

  const before = deal.version > 1 ? await shardsOf(ctx, deal.id, deal.version - 1) : []
  if (!before.every((pin, at) => given[at] && given[at].length > pin.length && mayFollow(pin, given[at]))) {
    reject('not_a_later_version', ofDeal(deal))
  }
  shardRows.put(ctx, [deal.id, deal.version], given)
}

/** Whether the data can be had from these slots alone. */
export function suffice({ terms }: Deal, slots: readonly Slot[]): boolean {
  return new Set(slots.map(({ replica }) => replica)).size >= needOf(terms)
}
