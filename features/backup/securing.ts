// Brings a drive's hosting to safety: pays what is due, waits for the hosts, and replaces a deal that is stuck.
import { endOf, isOver, requireDeal } from '../../contract/hosting/deal.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import { awaitRefunds, claimRefunds, dealOf } from './deals.ts'
import { type Funded, Funding, type Order } from './funding.ts'
import { renews } from './plans.ts'
import { fund, replaceStuck } from './replacing.ts'
import { awaitSafety, type Verdict } from './verdict.ts'

export interface Secured {
  /** With the cost and the warnings of every step. */
  readonly funded: Funded
  readonly verdict: Verdict
}

const NOT_REFUNDED = 'The deal before has yet to be cancelled and claimed. The next run tries again.'

function warned(funded: Funded, warning: string | undefined): Funded {
  return { ...funded, warning: [funded.warning, warning].filter(Boolean).join(' ') }
}

function followedBy(earlier: Funded, later: Funded): Funded {
  return warned({ ...later, cost: earlier.cost + later.cost, warning: earlier.warning }, later.warning)
}

async function asItIs(node: Node, { key }: Order): Promise<Funded> {
  const { deal } = (await dealOf(node, key)) ?? {}
  if (deal && !isOver(deal))
    return { dealId: deal.id, cost: 0, replicas: deal.terms.replicas, endsAtMs: endOf(deal) }
  throw new SuretyError('hosting_ended', 'No deal keeps it, and it is not renewed. Run the backup by hand.')
}

async function payWhatIsDue(node: Node, order: Order): Promise<Funded> {
  await claimRefunds(node, order.key)
  const funded = await fund(node, order).catch((error) =>
    errorCode(error) === 'paid_elsewhere' ? fund(node, order) : Promise.reject(error)
  )
  if (!funded.refusal) await order.saveTerms()
  const { id, terms } = await node.view((ctx) => requireDeal(ctx, funded.dealId ?? 0))
  if (!terms.follows) await node.run({ op: 'hosting_update', hosting_id: id, follow: true })
  return funded
}

export async function secure(node: Node, order: Order, waitMs: number): Promise<Secured> {
  const mayPay = !order.isUnattended || renews(order.terms)
  let funded = await (mayPay ? payWhatIsDue : asItIs)(node, order)
  // A running node sends the changes anyway, and its owner must hear of a refusal at once.
  const wait = () => awaitSafety(node, funded.dealId ?? 0, funded.refusal && order.isUnattended ? 0 : waitMs)
  const rest = () => ({ ...order, paid: order.paid + funded.cost })

  let { verdict, isStuck } = await wait()
  const next = isStuck && mayPay && !funded.refusal ? await replaceStuck(node, rest()) : undefined
  funded = typeof next === 'object' ? followedBy(funded, next) : warned(funded, next)
  if (typeof next === 'object') verdict = (await wait()).verdict
  if (!verdict.safe_to_go_offline) return { funded, verdict }

  const { dealId = 0, unpaidMs } = funded
  if (!(await awaitRefunds(node, order.key, dealId))) funded = warned(funded, NOT_REFUNDED)
  if (!unpaidMs) return { funded, verdict }
  const deal = await node.view((ctx) => requireDeal(ctx, dealId))
  funded = followedBy(funded, await (await Funding.of(node, rest())).extend(deal, unpaidMs))
  return { funded, verdict: (await wait()).verdict }
}
