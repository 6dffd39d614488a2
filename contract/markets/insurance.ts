// Markets on "this deal keeps its data until its end", which the contract answers by itself.
import { type Survival, servedUntilLapse, survivalChanged, survivalOf } from '../hosting/survival.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { reject } from './catalog.ts'
import { covers } from './cover.ts'
import { coverEnd, SETTLEMENT_WEIGHT } from './lifecycle.ts'
import { type Answer, type Cover, type Market, marketOf, NO, YES } from './market.ts'
import { rulesOf } from './rules.ts'
import { settle } from './settlement.ts'

const MARKETS_PER_STEP = 64

/** The terms of a new market on this deal. Its end is fixed now, or a sponsor could extend it for ever. */
export async function requireCover(ctx: Reading, id: number): Promise<{ cover: Cover; endsAtMs: number }> {
  const deal = await survivalOf(ctx, id)
  if (!deal) reject('not_found', { kind: 'deal', id: String(id) })
  const isRunning = deal.state === 'running' && ctx.clock.isBefore(deal.endsAtMs)
  if (!isRunning || !deal.isStored) reject('deal_not_stored', { id, field: 'source' })
  return { cover: { hostingId: id, lapses: deal.lapses }, endsAtMs: deal.endsAtMs }
}

/** Whether a host answered its latest challenge, and is still there or stayed until the cover ended. */
function dataAnswer({ isHealthy, keptUntilMs }: Survival, { resolveByMs }: Market): Answer {
  return isHealthy || keptUntilMs >= resolveByMs ? YES : NO
}

/** What the deal's fate has made of the question, if anything yet. Cancelling does not undo a lapse. */
export async function knownAnswer(ctx: Reading, market: Market): Promise<Answer | undefined> {
  const { cover, resolveByMs } = market
  const deal = cover && (await survivalOf(ctx, cover.hostingId))
  if (!cover || !deal) return undefined
  const servedUntilMs = await servedUntilLapse(ctx, cover.hostingId, cover.lapses + 1)
  const hasLapsed = servedUntilMs !== undefined
  // When timers run late, hosts whose terms ended with the cover may be released before the market has looked.
  if (hasLapsed && servedUntilMs < resolveByMs) return NO
  if (!hasLapsed && deal.state === 'running') return undefined
  if (rulesOf(market).insuresData) return dataAnswer(deal, market)
  return !hasLapsed && deal.state === 'cancelled' ? 'void' : YES
}

/** Waits for the challenges of the time that the market covers, so that extending changes no answer. */
async function settleExtended(ctx: Context, market: Market, deal: Survival): Promise<void> {
  const { oldestChallenge: open, isSecure } = deal
  if (!rulesOf(market).insuresData) {
    await settle(ctx, market, isSecure ? YES : 'void', 'deal_extended')
  } else if (open && open.periodStartMs < market.resolveByMs) {
    coverEnd.set(ctx, Math.max(open.dueMs, ctx.clock.nowMs) + 1, market.id)
  } else {
    await settle(ctx, market, dataAnswer(deal, market), 'deal_extended')
  }
}

/**
 * At the end of the time that a market covers. A deal that is ending too may yet lose its hosts to its last
 * challenges, so the market then waits to hear from it.
 */
export const coverTimer = coverEnd.fires(async (ctx, id) => {
  const market = await marketOf(ctx, id)
  // The deal may have settled it while it waited for a challenge.
  if (market.ruling) return
  const deal = market.cover && (await survivalOf(ctx, market.cover.hostingId))
  const answer = await knownAnswer(ctx, market)
  if (answer !== undefined) await settle(ctx, market, answer, 'deal_cancelled')
  else if (deal && deal.endsAtMs > market.resolveByMs) await settleExtended(ctx, market, deal)
}, SETTLEMENT_WEIGHT)

export const survivalTimer = survivalChanged.fires(async (ctx, hostingId) => {
  let settled = 0
  for await (const { row: id } of covers.scan(ctx, { prefix: [hostingId] })) {
    if (settled++ === MARKETS_PER_STEP) return survivalChanged.set(ctx, ctx.clock.nowMs, hostingId)
    const market = await marketOf(ctx, id)
    const answer = await knownAnswer(ctx, market)
    // The rest are newer still, and so were made after the lapse too.
    if (answer === undefined) return
    await settle(ctx, market, answer, 'deal_cancelled')
  }
}, MARKETS_PER_STEP * SETTLEMENT_WEIGHT)
