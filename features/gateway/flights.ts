import { allTreasuries, booksOf, type Treasury } from '../../contract/backing/books.ts'
import { type Flight, flightsOf } from '../../contract/backing/payments.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'

export interface HeldFlight {
  readonly flight: Flight
  readonly treasury: Treasury
  /** All that are under way from that treasury, this one included. */
  readonly siblings: readonly Flight[]
}

/** The transfers that are valid now, from the treasuries whose keys the caller shares. */
export async function heldFlights(ctx: QueryContext): Promise<HeldFlight[]> {
  const { txv } = await booksOf(ctx)
  const held: HeldFlight[] = []
  for (const treasury of await allTreasuries(ctx)) {
    const siblings = treasury.key.holders.includes(ctx.caller) ? await flightsOf(ctx, treasury) : []
    for (const flight of siblings) if (flight.attempt.txv === txv) held.push({ flight, treasury, siblings })
  }
  return held
}
