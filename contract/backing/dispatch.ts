// Which payments get an attempt, and when an attempt may be given up for another.
import type { Context } from '../kernel/context.ts'
import { SECOND_MS } from '../kernel/words.ts'
import {
  addTo,
  allTreasuries,
  type Books,
  booksOf,
  type Treasury,
  treasuryOf,
  updateTreasury
} from './books.ts'
import { forwardLeftovers } from './late-deposits.ts'
import { unitsOf } from './msb.ts'
import {
  ACTIVE,
  closePayment,
  costOf,
  enqueue,
  type Flight,
  flightsOf,
  isPayout,
  openPayment,
  paymentOf,
  queued,
  startAttempt
} from './payments.ts'

/** For each treasury, and for payouts and moves apart. It bounds the work, and what an old `txv` can revive. */
const MAX_IN_FLIGHT = 16

/** A new `txv` may show before a transfer that was made under the old one does. Waiting for it only saves fees. */
export const EXPIRY_GRACE_MS = 10 * SECOND_MS

/** Whether it may have been signed under a `txv` that is gone. That `txv` may come back. */
export function hasExpired(ctx: Context, { attempt }: Flight, books: Books): boolean {
  return (
    attempt.isExposed && attempt.txv !== books.txv && ctx.clock.hasReached(books.txvSinceMs + EXPIRY_GRACE_MS)
  )
}

function mayGiveUp(ctx: Context, flight: Flight, treasury: Treasury, books: Books): boolean {
  const { isExposed, txv } = flight.attempt
  const isRetired = treasury.id !== books.active
  if (!isExposed) return txv !== books.txv || (isPayout(flight) && (isRetired || books.halt !== null))
  // If both attempts at a move are executed, the TNK is still ours.
  if (!isPayout(flight)) return hasExpired(ctx, flight, books)
  // Nothing cancels a signed transfer, but one from an address that has been emptied cannot be paid.
  return isRetired && treasury.reserves === '0' && BigInt(treasury.held) < costOf(flight)
}

/** Keeps one sweep open for all of a retired treasury's reserves. */
async function planSweep(ctx: Context, treasury: Treasury, { txv, fee }: Books): Promise<void> {
  const { id, key, sweep } = treasury
  const reserves = BigInt(treasury.reserves)
  const amount = String(reserves - unitsOf(fee))
  if (sweep !== null) {
    const payment = await paymentOf(ctx, sweep)
    if (payment.amount === amount) return
    await closePayment(ctx, payment, null)
  }
  if (reserves === 0n) return
  // What is too little to move has been paid for, in place of the fee.
  if (reserves <= unitsOf(fee)) return addTo(ctx, id, { reserves: -reserves })

  // A payout that is still valid goes first, or the next late deposit would be enough to revive it.
  const goesFirst = (flight: Flight) =>
    isPayout(flight) && flight.attempt.txv === txv && costOf(flight) <= reserves
  if ((await flightsOf(ctx, await treasuryOf(ctx, id))).some(goesFirst)) return
  const opened = await openPayment(ctx, { kind: 'sweep', owner: key.address, to: null, amount, source: id })
  await updateTreasury(ctx, id, { sweep: opened })
}

async function startQueued(ctx: Context, treasury: Treasury, { active, txv, halt }: Books): Promise<void> {
  const isActive = treasury.id === active
  if (txv === null || (isActive && halt)) return
  const { address } = (await treasuryOf(ctx, active)).key
  const flights = (await flightsOf(ctx, treasury)).filter((flight) => isPayout(flight) === isActive)
  let room = MAX_IN_FLIGHT - flights.length
  let funds = flights.reduce((left, flight) => left - costOf(flight), BigInt(treasury.held))

  for await (const payment of queued(ctx, isActive ? ACTIVE : treasury.id)) {
    funds -= costOf(payment)
    // A transfer that is refused for lack of funds stays valid, so none is signed ahead of its funds.
    if (room-- <= 0 || funds < 0n) return
    await startAttempt(ctx, payment, { treasury: treasury.id, to: payment.to ?? address, txv })
  }
}

/** Oldest treasury first, so that a payout that a retired one gives up reaches the active one in the same pass. */
export async function dispatchPayments(ctx: Context): Promise<void> {
  const books = await booksOf(ctx)
  for (const treasury of await allTreasuries(ctx)) {
    const fresh = () => treasuryOf(ctx, treasury.id)
    const giveUp = async () => {
      const now = await fresh()
      for (const flight of await flightsOf(ctx, now))
        if (mayGiveUp(ctx, flight, now, books)) await enqueue(ctx, flight)
    }
    await giveUp()
    if (treasury.id !== books.active) {
      await planSweep(ctx, await fresh(), books)
      await forwardLeftovers(ctx, await fresh())
    }
    await startQueued(ctx, await fresh(), books)
  }
}
