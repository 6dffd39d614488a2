import type { QueryContext } from '../../contract/kernel/context.ts'
import { quorumOf, subnetOf } from '../../contract/membership/subnet.ts'

const STAGGER_MS = 1000

/**
 * How long this indexer holds back a link or a verdict. The first majority usually settles the matter,
 * and then the others' word would only lengthen the log.
 */
export async function staggerMs(ctx: QueryContext): Promise<number> {
  const subnet = await subnetOf(ctx)
  const rank = subnet.indexers.findIndex(({ address }) => address === ctx.caller)
  return rank < quorumOf(subnet) ? 0 : STAGGER_MS
}
