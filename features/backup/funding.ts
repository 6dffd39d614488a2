// Keeps a deal going for one drive: makes, extends, renews or replaces it, and never pays more than was allowed.
import { hostingClaim } from '../../contract/hosting/claims.ts'
import { type Deal, endOf, isOver, requireDeal } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { sponsorShare } from '../../contract/hosting/shares.ts'
import { hostingCancel, hostingExtend } from '../../contract/hosting/sponsoring.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, grouped, SECOND_MS, span } from '../../contract/kernel/words.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { type Node, type NodeCallOptions, type Outcome, pollUntil } from '../../protocol/index.ts'
import { dealsFor } from '../drives/own.ts'
import type { Size } from '../offers/quote.ts'
import type { Terms } from './plans.ts'
import { isOutgrown, nextDeal } from './pricing.ts'
import { tooFewCredits } from './refusals.ts'

const OUTBOX_WAIT_MS = 30 * SECOND_MS

export interface Order {
  /** The drive's, unless a quote is for one that does not exist yet. */
  readonly key: string | undefined
  /** Of the version to pin, without the secret. */
  readonly link: string
  readonly path: string
  readonly cores: readonly Size[]
  readonly terms: Terms
  /** What this very command has asked for, which a running deal must match. */
  readonly asked: Partial<Terms>
  /** Nobody is there to agree to a price. */
  readonly isUnattended: boolean
  readonly options: NodeCallOptions
  /** Is told of the running deal that the payment replaces, if there is one. */
  beforePaying(replacedDeal: number | undefined): Promise<void>
}

export interface Funded {
  /** Undefined in a quote for a new deal. */
  readonly dealId: number | undefined
  readonly cost: number
  readonly replicas: number
  readonly endsAtMs: number
  readonly warning?: string | undefined
}

/** The running deal, or else the last. */
export async function dealOf(node: Node, key: string | undefined) {
  const deals = key === undefined ? [] : await node.view((ctx) => dealsFor(ctx, key))
  return deals.findLast(({ deal }) => !isOver(deal)) ?? deals.at(-1)
}

/** Early enough that a machine which is mostly off, or a cron job that fails for a while, loses nothing. */
export function renewalTime(deal: Deal, { durationMs }: Terms): number {
  return endOf(deal) - durationMs / 2
}

/** A payment that an earlier run left in the outbox must be in the state, or this run would make it again. */
export async function requireSettledState(node: Node): Promise<void> {
  const isSynced = await node.sync()
  const { outbox, problem } = await node.status()
  if (isSynced && outbox === 0) return
  const nonceOf = async () => (await node.view((ctx) => accountOf(ctx, ctx.caller))).nonce
  const last = isSynced ? (await nonceOf()) + outbox : 0
  const isSettled = async () => (await node.status()).outbox === 0 || (await nonceOf()) >= last
  if (isSynced && (await pollUntil(node, node.networkTimeoutMs(OUTBOX_WAIT_MS), isSettled))) return
  const why = problem ?? (isSynced ? 'Earlier transactions are not final yet.' : 'No indexer answered.')
  throw new SuretyError('not_synced', `Nothing was sent or paid. ${why}`)
}

function finalData<Data>(outcome: Outcome<Data>): Data {
  if (outcome.status !== 'pending') return outcome.data
  const advice = 'Run the backup again later: it will not pay twice.'
  const message = [`Transaction ${outcome.tx} is not final yet.`, outcome.warning, advice].filter(Boolean)
  throw new SuretyError('not_final', message.join(' '), { tx: outcome.tx })
}

async function claimRefund(node: Node, id: number): Promise<void> {
  const deal = await node.view((ctx) => requireDeal(ctx, id))
  if (sponsorShare(deal).claimable > 0) finalData(await node.transact(hostingClaim, { hosting_id: id }))
}

export async function cancelDeal(node: Node, id: number): Promise<void> {
  const deal = await node.view((ctx) => requireDeal(ctx, id))
  if (!isOver(deal)) finalData(await node.transact(hostingCancel, { hosting_id: id }))
  await claimRefund(node, id)
}

function costOf({ terms }: Deal, durationMs: number): number {
  return terms.price * terms.replicas * Math.ceil(durationMs / terms.periodMs)
}

class Funding {
  readonly #node: Node
  readonly #order: Order
  readonly #before: Deal | undefined

  constructor(node: Node, order: Order, before: Deal | undefined) {
    this.#node = node
    this.#order = order
    this.#before = before
  }

  /** Left to itself, a node agrees to no rise: hosts could otherwise ask for its whole balance. */
  get #limit(): number | undefined {
    const { terms, isUnattended } = this.#order
    if (terms.maxCost !== undefined || !isUnattended) return terms.maxCost
    return this.#before ? costOf(this.#before, terms.durationMs) : 0
  }

  async open(): Promise<Funded> {
    const [node, before] = [this.#node, this.#before]
    const { cores, terms, link, options } = this.#order
    const { fields, cost, warning } = await nextDeal(node, cores, terms, { before, limit: this.#limit })
    const { replicas } = fields
    if (before && isOver(before) && !options.sim) await claimRefund(node, before.id)
    const replaced = before && node.now() < endOf(before) && !isOver(before) ? before.id : undefined
    await this.#approve(cost, span(terms.durationMs), replicas, replaced)
    if (options.sim)
      return { dealId: undefined, cost, replicas, endsAtMs: node.now() + terms.durationMs, warning }

    const outcome = await node.run({ op: 'hosting_create', link, ...fields }, options)
    const made = finalData(outcome) as { hosting_id: string; cost: number; ends_at: number }
    return { dealId: Number(made.hosting_id), cost: made.cost, replicas, endsAtMs: made.ends_at, warning }
  }

  /** Brings the time that is left back up to the whole duration, once that is due. */
  async extend(deal: Deal): Promise<Funded> {
    const node = this.#node
    const { terms, asked, options } = this.#order
    const { periodMs, replicas } = deal.terms
    const shortMs = node.now() + terms.durationMs - endOf(deal)
    const isDue =
      node.now() >= renewalTime(deal, terms) || (asked.durationMs !== undefined && shortMs >= periodMs)
    const addedMs = isDue ? Math.ceil(Math.min(shortMs, terms.durationMs) / periodMs) * periodMs : 0
    const cost = costOf(deal, addedMs)
    if (cost > 0) {
      await this.#approve(cost, `${span(addedMs)} more`, replicas)
      finalData(await node.transact(hostingExtend, { hosting_id: deal.id, duration: addedMs }, options))
    }
    return { dealId: deal.id, cost, replicas, endsAtMs: endOf(deal) + addedMs }
  }

  async #approve(cost: number, time: string, replicas: number, replacedDeal?: number): Promise<void> {
    const node = this.#node
    const { path, terms, options } = this.#order
    const [{ unit }, { balance }] = await node.view((ctx) =>
      Promise.all([subnetOf(ctx), accountOf(ctx, ctx.caller)])
    )
    const text = `Keeping ${path} for ${time} with ${counted(replicas, 'host')} costs ${grouped(cost)} ${unit}`
    const limit = this.#limit ?? cost
    if (cost > limit) {
      const why =
        terms.maxCost === undefined
          ? `which is more than the ${grouped(limit)} that was last agreed to`
          : `and max_cost is ${grouped(limit)}`
      const message = `${text}, ${why}. Nothing was paid. To agree, run the backup with --max-cost ${cost}`
      throw new SuretyError('over_max_cost', message, { field: 'max_cost' })
    }
    if (cost > balance) throw tooFewCredits(text, balance, node.identity.address, replicas)
    if (options.sim) return
    await this.#order.beforePaying(replacedDeal)
    node.notify({ type: 'backup_cost', path, cost, text: `${text}.` })
  }
}

function isBehind(deal: Deal, [pinned]: readonly Pin[], [index]: readonly Size[]): boolean {
  return pinned?.length !== index?.length || deal.slots.some(({ version }) => version < deal.version)
}

export async function fund(node: Node, order: Order): Promise<Funded> {
  const { deal, cores: pins = [] } = (await dealOf(node, order.key)) ?? {}
  const funding = new Funding(node, order, deal)
  if (deal?.phase !== 'running' || node.now() >= endOf(deal)) return funding.open()

  // Neither can change in a deal, and its hosts need no upload for the next.
  const { replicas = deal.terms.replicas, price = deal.terms.price } = order.asked
  if (replicas !== deal.terms.replicas || price !== deal.terms.price) return funding.open()
  const isTooCheap = isBehind(deal, pins, order.cores) && (await isOutgrown(node, deal, order.cores))
  if (!isTooCheap) return funding.extend(deal)
  if (order.terms.price === undefined) {
    // The versions that the hosts have must not lapse because the next is refused.
    return funding.open().catch(async (error) => {
      await funding.extend(deal).catch(() => {})
      throw error
    })
  }
  const warning =
    'The backup has outgrown its price. Give a higher --price, or --price 0 for what the hosts ask.'
  return { ...(await funding.extend(deal)), warning }
}
