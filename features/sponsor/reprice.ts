// A deal's price is fixed, so one that stays open is replaced by a dearer one.
import {
  type Deal,
  hostingId,
  isOver,
  PRICES_PER_MISS,
  periodAt,
  slotOf,
  vacantReplica
} from '../../contract/hosting/deal.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { type Call, localTx, type Node } from '../../protocol/index.ts'
import { dealsFor } from '../drives/own.ts'
import { absentFrom, noteDefaulters, notePromises } from '../offers/promises.ts'
import { priceFields, quote } from '../offers/quote.ts'
import type { Tender } from '../offers/tender.ts'
import { openAt, renewedTerms, servedVersion } from './ops.ts'
import { type DealState, readDeal } from './risks.ts'
import { noteRepriced } from './superseded.ts'
import type { Watcher } from './watcher.ts'

async function requireOpen(node: Node, { deal, cores }: DealState): Promise<void> {
  const about = { field: 'hosting_id' }
  if (deal.terms.sponsor !== node.identity.address)
    throw new SuretyError('not_authorized', `Only its sponsor may reprice deal ${deal.id}.`, about)
  if (vacantReplica(deal) === undefined)
    throw new SuretyError('no_free_slot', `Deal ${deal.id} has no slot to fill.`, about)
  // A repeated command must not pay twice.
  const others = await node.view((ctx) => dealsFor(ctx, cores[0]?.key ?? ''))
  const next = others.find((other) => other.deal.id > deal.id && !isOver(other.deal))?.deal
  if (next) throw new SuretyError('already_renewed', `Deal ${next.id} keeps that data already.`, about)
}

/** For the time that is left. Collateral that followed from the price does so again. */
function remainingTerms(deal: Deal, nowMs: number) {
  const { periodMs, price } = deal.terms
  const periods = Math.max(1, deal.periods - Math.max(0, periodAt(deal, nowMs)))
  const terms = renewedTerms(deal, periods * periodMs)
  const isDerived = deal.collateral === PRICES_PER_MISS * price * deal.periods
  return { ...terms, collateral: isDerived ? undefined : terms.collateral }
}

export const reprice = localTx({
  name: 'hosting_reprice',
  group: 'hosting',
  summary:
    'Replace a deal that stays open with one at a price that fills it. The old one is cancelled once the new one has more copies.',
  fields: { hosting_id: hostingId, ...priceFields },
  example: { hosting_id: '1' },
  async run(call: Call<Watcher>, { hosting_id: id, price, max_cost }) {
    const { node, options } = call
    const state = await node.view((ctx) => readDeal(ctx, id))
    const { deal } = state
    await requireOpen(node, state)
    const pinned = await servedVersion(node, deal)
    const terms = remainingTerms(deal, node.now())
    // They have said that they take the present price, at first or now, and have not.
    const absent = await absentFrom(node, deal, pinned.cores)
    const distrusts = (tender: Tender) => [
      ...absent,
      ...tender.takersAt(deal.terms.price).flatMap(({ host }) => (slotOf(deal, host) ? [] : [host]))
    ]
    const quoted = await quote(node, pinned.cores, { ...terms, price, max_cost }, { distrusts })
    if (options.sim) return openAt(call, pinned, terms, quoted)

    await noteRepriced(node, id, true)
    const outcome = await openAt(call, pinned, terms, quoted).catch(async (error) => {
      await noteRepriced(node, id, false)
      throw error
    })
    await Promise.all([noteDefaulters(node, absent), notePromises(node, pinned.cores, quoted.takers)])
    return outcome
  }
})
