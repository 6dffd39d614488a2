// After anything has happened, one pass takes every step that is now possible.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { nextId } from '../kernel/table.ts'
import { DAY_MS, SECOND_MS } from '../kernel/words.ts'
import { treasuryReview, unseat } from '../membership/indexers.ts'
import { stayingIndexers, subnetOf } from '../membership/subnet.ts'
import { allTreasuries, booksOf, requireBacked, treasuries, unsweptTreasury, updateBooks } from './books.ts'
import { emit } from './catalog.ts'
import {
  allCeremonies,
  ceremonies,
  handOnRetiredKeys,
  isSameSet,
  keyOf,
  NEXT,
  prepareNextKey
} from './ceremonies.ts'
import { dispatchPayments, EXPIRY_GRACE_MS, hasExpired } from './dispatch.ts'
import { signersOf } from './frost.ts'
import { FEE, msbAddressOf } from './msb.ts'
import { flightsOf } from './payments.ts'
import { followReports } from './reports.ts'
import { cover } from './surplus.ts'

/** Without a bound, a leaver could keep its seat for good, by taking the hash of every sweep. */
const LEAVE_AFTER_MS = DAY_MS
/** The admin may come by the fee in any way, so it is looked for again this often. */
const FEE_RETRY_MS = 15 * SECOND_MS
const OWN_TIMER = 1

/** The next key takes over when the indexers have changed, or to strand a signed payout that has expired. */
async function replaceTreasury(ctx: Context, indexers: readonly Address[]): Promise<'lacks fee' | undefined> {
  const books = await booksOf(ctx)
  const ceremony = await ceremonies.get(ctx, NEXT)
  const key = ceremony && isSameSet(ceremony.holders, indexers) ? keyOf(ceremony) : undefined
  if (!key || books.txv === null || (await unsweptTreasury(ctx))) return

  const old = await treasuries.get(ctx, books.active)
  if (old) {
    const expired = (await flightsOf(ctx, old)).filter((flight) => hasExpired(ctx, flight, books))
    if (expired.length === 0 && isSameSet(old.key.holders, indexers)) return
    const owners = expired.map(({ owner }) => owner)
    if (old.reserves !== '0' && !(await cover(ctx, FEE, owners))) return 'lacks fee'
  }

  const id = await nextId(ctx, 'treasury')
  treasuries.put(ctx, id, {
    id,
    key,
    held: '0',
    reserves: '0',
    late: '0',
    feesCovered: 0,
    inFlight: [],
    sweep: null
  })
  ceremonies.delete(ctx, NEXT)
  await updateBooks(ctx, { active: id })
  const treasury = msbAddressOf(await requireBacked(ctx), key.address)
  emit(ctx, 'treasury_changed', { treasury, signers: key.holders.length })
  return undefined
}

/**
 * An indexer leaves once it holds no share in the reserves, and the old key has been handed on.
 * After a day it is enough that the others can sign without it.
 */
async function releaseLeavers(ctx: Context, staying: readonly Address[], lacksFee: boolean): Promise<void> {
  const { active } = await booksOf(ctx)
  const inUse = (await allTreasuries(ctx)).filter(({ id, reserves }) => id === active || reserves !== '0')
  const { leaving = [] } = await subnetOf(ctx)
  // All wait, since any of them may have to deal in place of one that is gone.
  const isHandingOn = (await allCeremonies(ctx)).some(({ dealers, dealt }) =>
    leaving.some(({ address }) => dealers.includes(address) && !dealt[address])
  )

  for (const { address, sinceMs } of leaving) {
    const held = inUse.map(({ key }) => key.holders).filter((holders) => holders.includes(address))
    const isSpare = held.every(
      (holders) => holders.filter((holder) => staying.includes(holder)).length >= signersOf(holders).min
    )
    if (
      (held.length === 0 && !isHandingOn) ||
      (isSpare && !lacksFee && ctx.clock.hasReached(sinceMs + LEAVE_AFTER_MS))
    )
      await unseat(ctx, address)
  }
}

async function scheduleNext(ctx: Context, lacksSweepFee: boolean): Promise<void> {
  const books = await booksOf(ctx)
  const isInFlight = (await allTreasuries(ctx)).some(({ inFlight }) => inFlight.length > 0)
  const times = [
    ...((await subnetOf(ctx)).leaving ?? []).map(({ sinceMs }) => sinceMs + LEAVE_AFTER_MS),
    ...(isInFlight ? [books.txvSinceMs + EXPIRY_GRACE_MS] : []),
    ...(lacksSweepFee ? [ctx.clock.nowMs + FEE_RETRY_MS] : [])
  ].filter((timeMs) => !ctx.clock.hasReached(timeMs))
  const reviewAtMs = times.length > 0 ? Math.min(...times) : null
  if (reviewAtMs === books.reviewAtMs && lacksSweepFee === books.lacksSweepFee) return

  if (books.reviewAtMs !== null) treasuryReview.clear(ctx, books.reviewAtMs, OWN_TIMER)
  if (reviewAtMs !== null) treasuryReview.set(ctx, reviewAtMs, OWN_TIMER)
  if (lacksSweepFee && !books.lacksSweepFee) emit(ctx, 'treasury_fee_needed', {})
  await updateBooks(ctx, { reviewAtMs, lacksSweepFee })
}

export async function review(ctx: Context): Promise<void> {
  const staying = stayingIndexers(await subnetOf(ctx))
  await followReports(ctx)
  await dispatchPayments(ctx)
  const lacksFee = (await replaceTreasury(ctx, staying)) === 'lacks fee'
  await dispatchPayments(ctx)
  await prepareNextKey(ctx, staying)
  await handOnRetiredKeys(ctx)
  await releaseLeavers(ctx, staying, lacksFee)
  await scheduleNext(ctx, lacksFee)
}
