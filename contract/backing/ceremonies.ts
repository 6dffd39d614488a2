// How a key comes to be shared. Dealers commit to polynomials, then deal sealed shares, and every holder confirms.
// A new key is dealt by all its holders. A retired one is dealt anew to the present indexers, by those who hold it,
// so that a late deposit can be moved however long ago its address was in use.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import type { Reads } from '../kernel/state.ts'
import { nextId, Table } from '../kernel/table.ts'
import { allTreasuries, booksOf, type SharedKey, treasuryOf, updateTreasury } from './books.ts'
import { signersOf } from './frost.ts'
import { flightsOf, updateAttempt } from './payments.ts'
import { reports } from './reports.ts'
import { NO_SIGNING } from './sessions.ts'

/** With fewer, one indexer would hold the whole key. */
export const MIN_HOLDERS = 2
/** In place of a treasury's id: the key of the next one, which is made ahead of need. */
export const NEXT = 0

export interface Confirmation {
  readonly address: Address
  readonly verifyingShares: readonly string[]
  readonly sealedShare: string
}

export interface Ceremony {
  readonly id: number
  /** The retired treasury whose key it hands on, or `NEXT`. */
  readonly treasury: number
  readonly dealers: readonly Address[]
  readonly holders: readonly Address[]
  readonly commitments: Readonly<Record<Address, { points: readonly string[]; proof?: string | undefined }>>
  /** From each dealer, a sealed share for each holder. */
  readonly dealt: Readonly<Record<Address, readonly string[]>>
  readonly confirmations: Readonly<Record<Address, Confirmation>>
  /** Whom each holder blames for its being unable to go on. */
  readonly objections: Readonly<Record<Address, Address>>
}

export const ceremonies = new Table<number, Ceremony>('key_ceremony')

export function isSameSet(a: readonly Address[], b: readonly Address[]): boolean {
  return a.length === b.length && a.every((address) => b.includes(address))
}

export async function allCeremonies(ctx: Reads): Promise<Ceremony[]> {
  const all: Ceremony[] = []
  for await (const { row } of ceremonies.scan(ctx)) all.push(row)
  return all
}

/** The step that it is at, and who has yet to take it. */
export function progressOf({ dealers, holders, commitments, dealt, confirmations }: Ceremony) {
  const steps = [
    { step: 'commit', awaited: dealers.filter((dealer) => !commitments[dealer]) },
    { step: 'deal', awaited: dealers.filter((dealer) => !dealt[dealer]) },
    { step: 'confirm', awaited: holders.filter((holder) => !confirmations[holder]) }
  ] as const
  return steps.find(({ awaited }) => awaited.length > 0)
}

/** Defined once every holder has a good share, and all name the same key. */
export function keyOf({ holders, confirmations }: Ceremony): SharedKey | undefined {
  const all = holders.flatMap((holder) => confirmations[holder] ?? [])
  const [first] = all
  const claims = new Set(all.map(({ address, verifyingShares }) => [address, ...verifyingShares].join()))
  if (!first || all.length < holders.length || claims.size > 1) return undefined
  const { address, verifyingShares } = first
  return { address, holders, verifyingShares, sealedShares: all.map(({ sealedShare }) => sealedShare) }
}

async function begin(
  ctx: Context,
  treasury: number,
  dealers: readonly Address[],
  holders: readonly Address[]
) {
  const present = await ceremonies.get(ctx, treasury)
  if (present && isSameSet(present.holders, holders) && isSameSet(present.dealers, dealers)) return
  const id = await nextId(ctx, 'key_ceremony')
  const blank = { commitments: {}, dealt: {}, confirmations: {}, objections: {} }
  ceremonies.put(ctx, treasury, { id, treasury, dealers, holders, ...blank })
}

export async function prepareNextKey(ctx: Context, indexers: readonly Address[]): Promise<void> {
  if (indexers.length >= MIN_HOLDERS) await begin(ctx, NEXT, indexers, indexers)
}

/** As many as can sign: those who stay, and then those who were last heard from, since the others may be gone. */
async function dealersOf(
  ctx: Reads,
  { holders }: SharedKey,
  staying: readonly Address[]
): Promise<Address[]> {
  const ranked = holders.map(async (holder) => ({
    holder,
    rank: staying.includes(holder) ? Number.MAX_SAFE_INTEGER : ((await reports.get(ctx, holder))?.active ?? 0)
  }))
  const best = (await Promise.all(ranked)).sort((a, b) => b.rank - a.rank)
  return best.slice(0, signersOf(holders).min).map(({ holder }) => holder)
}

/** Brings the keys of swept treasuries to the holders of the active one. */
export async function handOnRetiredKeys(ctx: Context): Promise<void> {
  const { active } = await booksOf(ctx)
  if (active === 0) return
  const { holders } = (await treasuryOf(ctx, active)).key

  for (const treasury of await allTreasuries(ctx)) {
    const { id, key, reserves } = treasury
    if (reserves !== '0' || isSameSet(key.holders, holders)) {
      if (await ceremonies.get(ctx, id)) ceremonies.delete(ctx, id)
      continue
    }
    const ceremony = await ceremonies.get(ctx, id)
    const handedOn = ceremony && keyOf(ceremony)
    if (handedOn?.address !== key.address) {
      await begin(ctx, id, await dealersOf(ctx, key, holders), holders)
      continue
    }
    ceremonies.delete(ctx, id)
    await updateTreasury(ctx, id, { key: handedOn })
    for (const flight of await flightsOf(ctx, treasury)) updateAttempt(ctx, flight, { signing: NO_SIGNING })
  }
}
