// How a key comes to be shared. Dealers commit to polynomials, then deal sealed shares, and every holder confirms.
// A new key is dealt by all its holders. An existing one is handed on: enough of its holders deal it anew to the
// present indexers. That needs no MSB, and lets a late deposit be moved however long ago its address was in use.
import type { Address } from '../kernel/address.ts'
import { majorityOf } from '../kernel/clock.ts'
import type { Context } from '../kernel/context.ts'
import type { Reads } from '../kernel/state.ts'
import { nextId, Table } from '../kernel/table.ts'
import { MINUTE_MS } from '../kernel/words.ts'
import { type SharedKey, type Treasury, updateTreasury } from './books.ts'
import { flightsOf, updateAttempt } from './payments.ts'
import { NO_SIGNING } from './sessions.ts'

/** With fewer, one indexer would hold the whole key. */
export const MIN_HOLDERS = 2
/** In place of a treasury's id: the key of the next one, which is made ahead of need. */
export const NEXT = 0
/** How long a ceremony that is needed waits for somebody, before it begins anew without. */
export const CEREMONY_PATIENCE_MS = MINUTE_MS

export interface Confirmation {
  readonly address: Address
  readonly verifyingShares: readonly string[]
  readonly sealedShare: string
}

export interface Ceremony {
  readonly id: number
  /** The treasury whose key it hands on, or `NEXT`. */
  readonly treasury: number
  /** Whom it is for. */
  readonly indexers: readonly Address[]
  /** Those who kept an earlier try waiting. They neither deal nor hold. */
  readonly absent: readonly Address[]
  readonly dealers: readonly Address[]
  readonly holders: readonly Address[]
  readonly threshold: number
  /** When it began, or somebody last took a step. */
  readonly movedAtMs: number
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
export function keyOf({ holders, threshold, confirmations }: Ceremony): SharedKey | undefined {
  const all = holders.flatMap((holder) => confirmations[holder] ?? [])
  const [first] = all
  const claims = new Set(all.map(({ address, verifyingShares }) => [address, ...verifyingShares].join()))
  if (!first || all.length < holders.length || claims.size > 1) return undefined
  const { address, verifyingShares } = first
  return {
    address,
    holders,
    threshold,
    verifyingShares,
    sealedShares: all.map(({ sealedShare }) => sealedShare)
  }
}

/** Whom to try without, best guess first. A dispute is for the admin to settle, since either side may be lying. */
function absenteesOf(ctx: Context, ceremony: Ceremony): Address[][] {
  const awaited = progressOf(ceremony)?.awaited
  const isOverdue = ctx.clock.hasReached(ceremony.movedAtMs + CEREMONY_PATIENCE_MS)
  if (!awaited || !isOverdue || Object.keys(ceremony.objections).length > 0) return []
  return [[...ceremony.absent, ...awaited], awaited]
}

/** Sees to it that a ceremony for these indexers is under way: for a new key, or to hand `from`'s on. */
async function convene(ctx: Context, indexers: readonly Address[], isNeeded: boolean, from?: Treasury) {
  const treasury = from?.id ?? NEXT
  const present = await ceremonies.get(ctx, treasury)
  const isCurrent = present && isSameSet(present.indexers, indexers)
  if (isCurrent && !isNeeded) return
  const threshold = majorityOf(indexers.length)

  for (const absent of isCurrent ? absenteesOf(ctx, present) : [[]]) {
    const holders = indexers.filter((indexer) => !absent.includes(indexer))
    const dealers = from ? dealersOf(from.key, holders, absent) : holders
    if (!dealers || holders.length < threshold) continue
    const id = await nextId(ctx, 'key_ceremony')
    const terms = { id, treasury, indexers, absent, dealers, holders, threshold, movedAtMs: ctx.clock.nowMs }
    ceremonies.put(ctx, treasury, { ...terms, commitments: {}, dealt: {}, confirmations: {}, objections: {} })
    return
  }
}

/** As many as can sign, if there are that many. Those who stay come first, since the others may be gone. */
function dealersOf(key: SharedKey, staying: readonly Address[], absent: readonly Address[]) {
  const able = key.holders
    .filter((holder) => !absent.includes(holder))
    .sort((a, b) => Number(staying.includes(b)) - Number(staying.includes(a)))
  return able.length >= key.threshold ? able.slice(0, key.threshold) : undefined
}

/** A key that is only made ahead of need waits for every indexer. */
export async function prepareNextKey(ctx: Context, indexers: readonly Address[], isNeeded: boolean) {
  if (indexers.length >= MIN_HOLDERS) await convene(ctx, indexers, isNeeded)
}

/** Gives a treasury the outcome of the ceremony that handed its key on, once there is one. */
export async function adoptHandedOnKey(ctx: Context, treasury: Treasury): Promise<void> {
  const ceremony = await ceremonies.get(ctx, treasury.id)
  const key = ceremony && keyOf(ceremony)
  if (key?.address !== treasury.key.address) return
  ceremonies.delete(ctx, treasury.id)
  await updateTreasury(ctx, treasury.id, { key })
  for (const flight of await flightsOf(ctx, treasury)) updateAttempt(ctx, flight, { signing: NO_SIGNING })
}

/** One who missed a ceremony gets its share in this way too: the others deal at once, and it confirms on its return. */
export async function handOn(ctx: Context, treasury: Treasury, indexers: readonly Address[], isDue: boolean) {
  const { holders, threshold } = treasury.key
  const isDone = isSameSet(holders, indexers) && threshold === majorityOf(indexers.length)
  const hasLeavers = holders.some((holder) => !indexers.includes(holder))
  if (isDue && !isDone) await convene(ctx, indexers, hasLeavers, treasury)
  else if (await ceremonies.get(ctx, treasury.id)) ceremonies.delete(ctx, treasury.id)
}
