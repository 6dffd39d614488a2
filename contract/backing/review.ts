// After anything has happened, one pass takes every step that is now possible.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { nextId } from '../kernel/table.ts'
import { SECOND_MS } from '../kernel/words.ts'
import { treasuryReview } from '../membership/indexers.ts'
import { stayingIndexers, subnetOf } from '../membership/subnet.ts'
import { allTreasuries, booksOf, requireBacked, treasuries, unsweptTreasury, updateBooks } from './books.ts'
import { emit } from './catalog.ts'
import {
  allCeremonies,
  CEREMONY_PATIENCE_MS,
  ceremonies,
  isSameSet,
  keyOf,
  NEXT,
  prepareNextKey,
  progressOf
} from './ceremonies.ts'
import { dispatchPayments, EXPIRY_GRACE_MS, hasExpired } from './dispatch.ts'
import { payArrears } from './late-deposits.ts'
import { msbAddressOf, unitsOf } from './msb.ts'
import { type Flight, flightsOf } from './payments.ts'
import { followReports } from './reports.ts'
import { DEALER_PATIENCE_MS, handOnKeys, releaseLeavers, SWEEP_PATIENCE_MS } from './succession.ts'
import { cover } from './surplus.ts'

/** The admin may come by the fee in any way, so it is looked for again this often. */
const FEE_RETRY_MS = 15 * SECOND_MS
const OWN_TIMER = 1

/** The active treasury's signed payouts that have expired. */
async function expiredPayouts(ctx: Context): Promise<Flight[]> {
  const books = await booksOf(ctx)
  const treasury = await treasuries.get(ctx, books.active)
  return (treasury ? await flightsOf(ctx, treasury) : []).filter((flight) => hasExpired(ctx, flight, books))
}

/** When the indexers have changed, or to strand a signed payout that has expired. */
async function needsNewTreasury(ctx: Context, indexers: readonly Address[]): Promise<boolean> {
  const present = await treasuries.get(ctx, (await booksOf(ctx)).active)
  return !present || !isSameSet(present.indexers, indexers) || (await expiredPayouts(ctx)).length > 0
}

async function replaceTreasury(ctx: Context, indexers: readonly Address[]): Promise<'lacks fee' | undefined> {
  const books = await booksOf(ctx)
  const ceremony = await ceremonies.get(ctx, NEXT)
  const key = ceremony && isSameSet(ceremony.indexers, indexers) ? keyOf(ceremony) : undefined
  if (!key || books.txv === null || (await unsweptTreasury(ctx))) return
  if (!(await needsNewTreasury(ctx, indexers))) return

  const old = await treasuries.get(ctx, books.active)
  const owners = (await expiredPayouts(ctx)).map(({ owner }) => owner)
  if (old && old.reserves !== '0' && !(await cover(ctx, unitsOf(books.fee), owners))) return 'lacks fee'

  const id = await nextId(ctx, 'treasury')
  treasuries.put(ctx, id, {
    id,
    key,
    indexers,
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

async function scheduleNext(ctx: Context, lacksSweepFee: boolean): Promise<void> {
  const books = await booksOf(ctx)
  const isInFlight = (await allTreasuries(ctx)).some(({ inFlight }) => inFlight.length > 0)
  const { leaving = [] } = await subnetOf(ctx)
  const times = [
    ...leaving.flatMap(({ sinceMs }) => [sinceMs + SWEEP_PATIENCE_MS, sinceMs + DEALER_PATIENCE_MS]),
    ...(await allCeremonies(ctx)).filter(progressOf).map(({ movedAtMs }) => movedAtMs + CEREMONY_PATIENCE_MS),
    ...(isInFlight ? [books.txvSinceMs + EXPIRY_GRACE_MS] : []),
    ...(lacksSweepFee ? [ctx.clock.nowMs + FEE_RETRY_MS] : [])
  ].filter((timeMs) => !ctx.clock.hasReached(timeMs))
  const reviewAtMs = times.length > 0 ? Math.min(...times) : null
  if (reviewAtMs === books.reviewAtMs && lacksSweepFee === books.lacksSweepFee) return

  if (books.reviewAtMs !== null) treasuryReview.clear(ctx, books.reviewAtMs, OWN_TIMER)
  if (reviewAtMs !== null) treasuryReview.set(ctx, reviewAtMs, OWN_TIMER)
  if (lacksSweepFee && !books.lacksSweepFee) emit(ctx, 'treasury_fee_needed', { fee: books.fee })
  await updateBooks(ctx, { reviewAtMs, lacksSweepFee })
}

export async function review(ctx: Context): Promise<void> {
  const staying = stayingIndexers(await subnetOf(ctx))
  await followReports(ctx)
  await dispatchPayments(ctx)
  const lacksFee = (await replaceTreasury(ctx, staying)) === 'lacks fee'
  await dispatchPayments(ctx)
  if (!lacksFee) await payArrears(ctx)
  await prepareNextKey(ctx, staying, await needsNewTreasury(ctx, staying))
  await handOnKeys(ctx, staying, lacksFee)
  await releaseLeavers(ctx)
  await scheduleNext(ctx, lacksFee)
}
