// A vault's encoders hold the key that seals its shards, so that they can rebuild one. Hosts must never have it.

import type { Address } from '../kernel/address.ts'
import type { Context, Reading, TxContext } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { address, hex, list } from '../kernel/fields.ts'
import { type ArgsOf, record } from '../kernel/schema.ts'
import { Table } from '../kernel/table.ts'
import { MAX_INDEXERS } from '../limits.ts'
import { type Subnet, subnetOf, writersOf } from '../membership/subnet.ts'
import { type Deal, slotOf, type Terms } from './deal.ts'

export const MAX_ENCODERS = MAX_INDEXERS
/** A one-off public key, the seal key, and its tag. */
const BOX_BYTES = 32 + 32 + 16

const boxFields = { to: address('Who can open it.'), box: hex('The seal key, encrypted.', BOX_BYTES) }

export type Box = ArgsOf<typeof boxFields>

export const boxes = list(record('The seal key for each encoder, and for the sponsor.', boxFields), {
  min: 1,
  max: MAX_ENCODERS + 1
})

/** By recipient, and then by giver: nobody can check a box but its recipient, so one false giver must not block others. */
export type KeyRing = Readonly<Record<Address, Readonly<Record<Address, string>>>>

const keyRings = new Table<number, KeyRing>('deal_keys')
/** The running vaults for which an account has been given a box. */
export const vaultsByKeyHolder = new Table<[Address, dealId: number], number>('deal_key_holder')

export async function keyRingOf(ctx: Reading, dealId: number): Promise<KeyRing> {
  return (await keyRings.get(ctx, dealId)) ?? {}
}

/** Those whom the deal names, or else the indexers and candidates that it does not name as hosts. */
export function chosenEncoders(
  subnet: Subnet,
  { hosts, sponsor }: Pick<Terms, 'hosts' | 'sponsor'>,
  named: readonly Address[] | undefined
): Address[] {
  const chosen = named ?? writersOf(subnet).map((indexer) => indexer.address)
  return chosen.filter((each) => each !== sponsor && !hosts.includes(each))
}

/** A host that becomes an indexer is none for as long as it has its slot. */
async function encodersOf(ctx: Reading, deal: Deal): Promise<Address[]> {
  if (!deal.terms.vault) return []
  return chosenEncoders(await subnetOf(ctx), deal.terms, deal.terms.vault.encoders).filter(
    (each) => !slotOf(deal, each)
  )
}

/** Those of them that have been given the key. */
export async function readyEncodersOf(ctx: Reading, deal: Deal): Promise<Address[]> {
  const encoders = await encodersOf(ctx, deal)
  const ring = encoders.length > 0 ? await keyRingOf(ctx, deal.id) : {}
  return encoders.filter((each) => ring[each])
}

/** Everybody who has the seal key or is due to get it. */
export async function keyHoldersOf(ctx: Reading, deal: Deal): Promise<Address[]> {
  if (!deal.terms.vault) return []
  return [...new Set([...Object.keys(await keyRingOf(ctx, deal.id)), ...(await encodersOf(ctx, deal))])]
}

/** The encoders that could use a box from `giver`. */
export async function lackingKeyFrom(ctx: Reading, deal: Deal, giver: Address): Promise<Address[]> {
  const ring = await keyRingOf(ctx, deal.id)
  return (await encodersOf(ctx, deal)).filter((to) => {
    return to !== giver && !ring[to]?.[deal.terms.sponsor] && !ring[to]?.[giver]
  })
}

/** Returns how many were taken. The others are passed over: the indexers may have changed since they were made. */
export async function putBoxes(ctx: TxContext, deal: Deal, given: readonly Box[]): Promise<number> {
  const ring = { ...(await keyRingOf(ctx, deal.id)) }
  const lacking = await lackingKeyFrom(ctx, deal, ctx.sender)
  if (ctx.sender === deal.terms.sponsor && !ring[ctx.sender]) lacking.push(ctx.sender)
  if (new Set(given.map(({ to }) => to)).size < given.length) rejectField('boxes', 'names an account twice')

  const taken = given.filter(({ to }) => lacking.includes(to))
  for (const { to, box } of taken) {
    ring[to] = { ...ring[to], [ctx.sender]: box }
    vaultsByKeyHolder.put(ctx, [to, deal.id], deal.id)
  }
  if (taken.length > 0) keyRings.put(ctx, deal.id, ring)
  return taken.length
}

/** At the deal's end. The boxes stay, since a renewal needs the sponsor's. */
export async function dismissEncoders(ctx: Context, deal: Deal): Promise<void> {
  if (!deal.terms.vault) return
  for (const holder of Object.keys(await keyRingOf(ctx, deal.id)))
    vaultsByKeyHolder.delete(ctx, [holder, deal.id])
}
