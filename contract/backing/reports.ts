// The indexers read the MSB's log, each from a node of its own. The contract follows where a majority agrees.
import type { Address } from '../kernel/address.ts'
import { quorumTime } from '../kernel/clock.ts'
import type { Context } from '../kernel/context.ts'
import { Table } from '../kernel/table.ts'
import { quorumOf, subnetOf } from '../membership/subnet.ts'
import { booksOf, updateBooks } from './books.ts'
import { adoptFee } from './cancellation.ts'
import { type Confirmed, settle } from './settlement.ts'

export const MAX_REPORTED_TRANSFERS = 64

/** An indexer's latest word: these are all the transfers that concern the subnet, from the cursor up to `readTo`. */
export interface Report {
  /** The treasury that was active. What was read before a later one existed says nothing of that one. */
  readonly active: number
  readonly readTo: number
  readonly transfers: readonly Confirmed[]
  readonly txv: string
  /** In credits, rounded up. */
  readonly fee?: number | undefined
}

export const reports = new Table<Address, Report>('msb_report')

export function textOf({ position, hash, from, to, amount }: Confirmed): string {
  return [position, hash, from, to, amount].join()
}

function agreedAmong<Item>(
  items: readonly Item[],
  quorum: number,
  keyOf: (item: Item) => string
): Item | undefined {
  const keys = items.map(keyOf)
  return items.find((_, at) => keys.filter((key) => key === keys[at]).length >= quorum)
}

/** Settles the transfers that a majority has reported. A minority can neither add one nor have one skipped. */
export async function followReports(ctx: Context): Promise<void> {
  const subnet = await subnetOf(ctx)
  const quorum = quorumOf(subnet)
  const books = await booksOf(ctx)
  const latest = await Promise.all(subnet.indexers.map(({ address }) => reports.get(ctx, address)))
  const current = latest.map((report) => (report?.active === books.active ? report : undefined))

  // First, since what is reported along with a new fee may have been charged it.
  const fee =
    agreedAmong(
      latest.flatMap((report) => report?.fee ?? []),
      quorum,
      String
    ) ?? books.fee
  if (fee !== books.fee) await adoptFee(ctx, fee)

  // Until there is a treasury nothing can be missed, so the founder's word alone does not bind the others.
  let cursor = books.active === 0 ? 0 : books.cursor
  for (;;) {
    const heads = current.map((report) => report?.transfers.find(({ position }) => position >= cursor))
    const clearTo = quorumTime(current.map((report, at) => heads[at]?.position ?? report?.readTo ?? 0))
    const next = agreedAmong(
      heads.flatMap((head) => head ?? []),
      quorum,
      textOf
    )
    if (!next && clearTo <= cursor) break
    if (next) await settle(ctx, next)
    cursor = next ? next.position + 1 : clearTo
  }
  if (cursor !== books.cursor) await updateBooks(ctx, { cursor })

  const said = agreedAmong(
    latest.flatMap((report) => report?.txv ?? []),
    quorum,
    String
  )
  const txv = said ?? (books.active === 0 ? null : books.txv)
  if (txv !== books.txv) await updateBooks(ctx, { txv, txvSinceMs: ctx.clock.nowMs })
}
