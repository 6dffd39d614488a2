// Markets on "this deal keeps a stored replica until its end", which the contract answers by itself.
import { servedUntilLapse, survivalChanged, survivalOf } from '../hosting/survival.ts'
import type { Reading } from '../kernel/context.ts'
import { reject } from './catalog.ts'
import { covers } from './cover.ts'
import { coverEnd } from './lifecycle.ts'
import { type Answer, type Cover, type Market, marketOf, NO, YES } from './market.ts'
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

/** What the deal's fate has made of the question, if anything yet. Cancelling does not undo a lapse. */
export async function knownAnswer(ctx: Reading, { cover, resolveByMs }: Market): Promise<Answer | undefined> {
  if (!cover) return undefined
  const servedUntilMs = await servedUntilLapse(ctx, cover.hostingId, cover.lapses + 1)
  // When timers run late, hosts whose terms ended with the cover may be released before the market has looked.
  if (servedUntilMs !== undefined) return servedUntilMs >= resolveByMs ? YES : NO
  const deal = await survivalOf(ctx, cover.hostingId)
  if (deal?.state === 'cancelled') return 'void'
  return deal?.state === 'ended' ? YES : undefined
}

/**
 * At the end of the time that a market covers. A deal that is ending too may yet lose its hosts to its last
 * challenges, so the market then waits to hear from it. One that was extended says yes only if they could
 * not have cost it its last replica.
 */
export const coverTimer = coverEnd.fires(async (ctx, id) => {
  const market = await marketOf(ctx, id)
  const deal = market.cover && (await survivalOf(ctx, market.cover.hostingId))
  const answer = await knownAnswer(ctx, market)
  if (answer !== undefined) await settle(ctx, market, answer, 'deal_cancelled')
  else if (deal && deal.endsAtMs > market.resolveByMs) {
    await settle(ctx, market, deal.isSecure ? YES : 'void', 'deal_extended')
  }
})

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
}, MARKETS_PER_STEP)
