// When the indexers come back, or change, a host has to find them and catch up before it can answer.
import type { Context } from '../kernel/context.ts'
import { Table } from '../kernel/table.ts'
import { subnetOf } from '../membership/subnet.ts'
import { hostingRules } from './rules.ts'

interface Grace {
  /** Differs whenever an indexer has been added, seated or removed. */
  readonly indexers: string
  readonly untilMs: number
}

const graces = new Table<'latest', Grace>('deal_grace')

/** No check runs out before the time that this returns. A change of indexers counts from the first call after it. */
export async function noteGraceAfterPause(ctx: Context): Promise<number> {
  const { maxGraceAfterPauseMs: maxMs } = hostingRules(ctx.rules)
  if (maxMs === 0) return 0
  const subnet = await subnetOf(ctx)
  const indexers = `${subnet.indexerEpoch}/${subnet.indexers.length}`
  const known = await graces.get(ctx, 'latest')
  const { nowMs, outage } = ctx.clock

  const untilMs = Math.max(
    known?.untilMs ?? 0,
    known && known.indexers !== indexers ? nowMs + maxMs : 0,
    outage ? outage.untilMs + Math.min(outage.untilMs - outage.fromMs, maxMs) : 0
  )
  if (known?.indexers !== indexers || known.untilMs !== untilMs)
    graces.put(ctx, 'latest', { indexers, untilMs })
  return untilMs
}
