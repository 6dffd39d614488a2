// `hosting_move`: a deal pins one core for good, so other data takes a new deal. The old one ends once that is safe.
import { hostingClaim } from '../../contract/hosting/claims.ts'
import { type Deal, hostingId, isOver } from '../../contract/hosting/deal.ts'
import { bytesOf, type Pin } from '../../contract/hosting/pin.ts'
import { hostingCancel } from '../../contract/hosting/sponsoring.ts'
import { termFields } from '../../contract/hosting/terms.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { duration, optional, withDefault } from '../../contract/kernel/fields.ts'
import { DAY_MS } from '../../contract/kernel/words.ts'
import { type Call, localTx, type Outcome, UNTIL_FINAL } from '../../protocol/index.ts'
import { EXAMPLE_LINK, type Link, link } from '../drives/link.ts'
import { dealsFor } from '../drives/own.ts'
import { spaceFor } from '../hoster/commitment.ts'
import { check } from './check.ts'
import { create, renewedTerms } from './ops.ts'
import { pin } from './pinning.ts'
import { type DealState, readDeal } from './risks.ts'
import type { Watcher } from './watcher.ts'

export interface Moved {
  /** The new deal's. */
  readonly hosting_id: string
  /** Whether the old deal has ended. */
  readonly moved: boolean
  /** What this call paid for the new deal, and got back from the old. */
  readonly cost: number
  readonly refund: number
}

/** The time that is left, the same room to grow, and the same price for a byte. */
function movedTerms(
  { deal, summary, cores }: DealState,
  next: readonly Pin[],
  nowMs: number,
  price?: number
) {
  const { maxBytes, periodMs } = deal.terms
  const growthBytes = maxBytes === null ? 0 : maxBytes - bytesOf(cores)
  const share = spaceFor([{ cores: next, growthBytes }]) / spaceFor([{ cores, growthBytes }])
  const durationMs = Math.max(summary.ends_at - nowMs, periodMs)
  const terms = renewedTerms(deal, durationMs, price ?? Math.ceil(deal.terms.price * share))
  return { ...terms, max_bytes: maxBytes === null ? undefined : bytesOf(next) + growthBytes }
}

/** The deal that takes over, made now unless an earlier call has. A repeated command must not pay twice. */
async function successorOf(
  call: Call<Watcher>,
  state: DealState,
  named: Link,
  price: number | undefined
): Promise<Outcome<{ hosting_id: string; cost: number }>> {
  const { node, service, options } = call
  const { id } = state.deal
  const predecessors = node.local<number>('moved_deals')
  const deals = (await node.view((ctx) => dealsFor(ctx, toHex(named.key)))).map(({ deal }) => deal)
  for (const deal of deals.filter((each) => !isOver(each))) {
    if (((await predecessors.get(String(deal.id))) ?? id) !== id) continue
    if (!options.sim) await predecessors.write([[String(deal.id), id]], { durable: true })
    return { status: 'final', data: { hosting_id: String(deal.id), cost: 0 } }
  }
  const terms = movedTerms(state, (await pin(node, service.notes, named)).cores, node.now(), price)
  const key = options.sim ? undefined : `move ${id} ${toHex(named.key).slice(0, 16)} ${deals.length}`
  const made = await create.run({ ...call, options: { ...options, key } }, { link: named, ...terms })
  if (made.status === 'final') await predecessors.write([[made.data.hosting_id, id]], { durable: true })
  return made
}

/** Returns the refund. */
async function end({ node }: Call<Watcher>, { id }: Deal): Promise<number> {
  const { data } = await node.transact(hostingCancel, { hosting_id: id }, UNTIL_FINAL)
  if (!data?.refund) return 0
  return (await node.transact(hostingClaim, { hosting_id: id }, UNTIL_FINAL)).data?.payout ?? 0
}

function requireMovable({ node }: Call<Watcher>, { deal, cores }: DealState, named: Link): void {
  const refusal = (why: string) => new SuretyError('invalid_command', `Deal ${deal.id} ${why}.`)
  if (deal.terms.sponsor !== node.identity.address) throw refusal('has another sponsor')
  if (isOver(deal)) throw refusal('has ended')
  if (cores[0]?.key === toHex(named.key)) throw refusal('keeps that link already')
}

export const move = localTx({
  name: 'hosting_move',
  group: 'hosting',
  isPrivate: true,
  summary:
    "Give a deal's remaining time to another link. The old deal is cancelled once the new one is safe.",
  fields: {
    hosting_id: hostingId,
    link: link('What to keep in its place.'),
    price: optional({
      ...termFields.price,
      help: 'What one host earns in one period. If left out, the price for a byte stays the same.'
    }),
    wait: withDefault(
      duration('Stop waiting for the hosts after this long without progress.', { minMs: 0, maxMs: DAY_MS }),
      120
    )
  },
  example: { hosting_id: '1', link: EXAMPLE_LINK },
  async run(call: Call<Watcher>, { hosting_id: id, link: named, price, wait }): Promise<Outcome<Moved>> {
    const state = await call.node.view((ctx) => readDeal(ctx, id))
    requireMovable(call, state, named)
    const successor = await successorOf(call, state, named, price)
    if (successor.status === 'pending') return successor
    const { hosting_id, cost } = successor.data
    const unmoved = { hosting_id, moved: false, cost, refund: 0 }
    if (call.options.sim) return { status: 'simulated', data: unmoved }

    const { data: checked } = await check.run(call, { hosting_id: Number(hosting_id), wait })
    if (checked?.safe_to_go_offline) {
      return { status: 'final', data: { ...unmoved, moved: true, refund: await end(call, state.deal) } }
    }
    const risks = checked?.items.flatMap((item) => item.risks.map(({ text }) => text)) ?? []
    const what = `Deal ${hosting_id} is not safe yet, so deal ${id} runs on beside it.`
    return {
      status: 'final',
      data: unmoved,
      warning: [what, ...risks, 'Run this again to finish.'].join(' ')
    }
  }
})
