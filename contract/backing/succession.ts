// An indexer that is removed keeps its seat until those who stay can move all of the TNK without it.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { DAY_MS, MINUTE_MS } from '../kernel/words.ts'
import { unseat } from '../membership/indexers.ts'
import { subnetOf } from '../membership/subnet.ts'
import { allTreasuries, booksOf, type Treasury } from './books.ts'
import { adoptHandedOnKey, allCeremonies, handOn, isSameSet } from './ceremonies.ts'

/** After that the key is handed on unswept, or an MSB that is down could keep an indexer in its seat. */
export const SWEEP_PATIENCE_MS = MINUTE_MS
/** How long leavers wait for one of them to deal a key that has been swept, and only late deposits need. */
export const DEALER_PATIENCE_MS = DAY_MS

function isInUse({ id, reserves }: Treasury, active: number): boolean {
  return id === active || reserves !== '0'
}

/** Without its fee no sweep will come at all, so then nobody leaves ahead of it. */
export async function handOnKeys(ctx: Context, staying: readonly Address[], lacksFee: boolean) {
  const { active } = await booksOf(ctx)
  const { leaving = [] } = await subnetOf(ctx)
  const overdue = leaving.filter(({ sinceMs }) => ctx.clock.hasReached(sinceMs + SWEEP_PATIENCE_MS))

  for (const treasury of await allTreasuries(ctx)) await adoptHandedOnKey(ctx, treasury)
  for (const treasury of await allTreasuries(ctx)) {
    const keepsLeaver = !lacksFee && overdue.some(({ address }) => treasury.key.holders.includes(address))
    const isDue = keepsLeaver || !isInUse(treasury, active) || isSameSet(treasury.indexers, staying)
    await handOn(ctx, treasury, staying, isDue)
  }
}

export async function releaseLeavers(ctx: Context): Promise<void> {
  const { active } = await booksOf(ctx)
  const inUse = (await allTreasuries(ctx)).filter((treasury) => isInUse(treasury, active))
  const { leaving = [] } = await subnetOf(ctx)
  // All wait, since any of them may have to deal in place of one that is gone.
  const isDealing = (await allCeremonies(ctx)).some(({ dealers, dealt }) =>
    leaving.some(({ address }) => dealers.includes(address) && !dealt[address])
  )

  for (const { address, sinceMs } of leaving) {
    if (inUse.some(({ key }) => key.holders.includes(address))) continue
    if (!isDealing || ctx.clock.hasReached(sinceMs + DEALER_PATIENCE_MS)) await unseat(ctx, address)
  }
}
