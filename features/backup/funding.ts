// Pays for one drive's deal: makes or extends it, once, and never for more than was allowed.
import { type Deal, endOf, pinsOf } from '../../contract/hosting/deal.ts'
import { bytesOf } from '../../contract/hosting/pin.ts'
import { hostingExtend } from '../../contract/hosting/sponsoring.ts'
import { needOf } from '../../contract/hosting/vault.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { asTyped, withUnit } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, SECOND_MS, span } from '../../contract/kernel/words.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { feeOf } from '../../contract/membership/access.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { errorCode, type Node, type NodeCallOptions, type Outcome } from '../../protocol/index.ts'
import { dealsFor, publicationsOf } from '../drives/own.ts'
import type { Choices, Size } from '../offers/quote.ts'
import { noteRepriced } from '../sponsor/superseded.ts'
import { costOf, dealOf, dealsOf, latestOf, renewalTime } from './deals.ts'
import type { Terms } from './plans.ts'
import { type NextDeal, nextDeal } from './pricing.ts'
import { tooFewCredits } from './refusals.ts'

/** Cron agrees to nothing, so a host's price for a byte may rise no more than this unless `max_cost` allows it. */
const UNASKED_RISE = 2
/** The least share of its duration that a deal starts with, where the rest must come from the one that it replaces. */
const FIRST_INSTALMENT = 1 / 10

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
  /** Earlier in this run. */
  readonly paid: number
  /** Nobody is there to agree to a price. */
  readonly isUnattended: boolean
  readonly options: NodeCallOptions
  /** A command that is refused changes no plan, so this waits until the terms are agreed to. */
  saveTerms(): Promise<void>
}

export interface Funded {
  /** Undefined in a quote for a new deal. */
  readonly dealId: number | undefined
  readonly cost: number
  readonly replicas: number
  readonly need?: number | undefined
  readonly endsAtMs: number
  /** The time that can be paid for only once the deal before has come back. */
  readonly unpaidMs?: number
  /** Of a payment that was due. The deal runs on without it. */
  readonly refusal?: SuretyError | undefined
  readonly warning?: string | undefined
}

function finalData<Data>(outcome: Outcome<Data>): Data {
  if (outcome.status !== 'pending') return outcome.data
  const advice = 'Run the backup again later: it will not pay twice.'
  const message = [`Transaction ${outcome.tx} is not final yet.`, outcome.warning, advice].filter(Boolean)
  throw new SuretyError('not_final', message.join(' '), { tx: outcome.tx })
}

/** Whether nothing has been paid, and the deal is as it was. */
export function isRefusal(error: unknown): error is SuretyError {
  const codes = ['no_offers', 'price_outlier', 'over_max_cost', 'insufficient_funds']
  return error instanceof SuretyError && codes.includes(error.code)
}

/** The run that agrees adds its terms to the drive, and so may cost a little more than the one that was refused. */
const withHeadroom = (cost: number) => cost + Math.floor(cost / 100)

const paymentsIn = (deals: readonly { deal: Deal }[]) =>
  deals.map(({ deal }) => `${deal.id} ${deal.periods}`).join()

export class Funding {
  readonly deals: Awaited<ReturnType<typeof dealsOf>>
  readonly #node: Node
  readonly #order: Order
  /** The drive's latest deal, or else that of the drive before it. */
  readonly #before: Deal | undefined

  static async of(node: Node, order: Order): Promise<Funding> {
    const deals = await dealsOf(node, order.key)
    const earlier =
      order.key && (await publicationsOf(node)).find(({ replacedBy }) => replacedBy === order.key)
    const before = latestOf(deals) ?? (earlier ? await dealOf(node, earlier.key) : undefined)
    return new Funding(node, order, deals, before?.deal)
  }

  private constructor(node: Node, order: Order, deals: Funding['deals'], before: Deal | undefined) {
    this.#node = node
    this.#order = order
    this.deals = deals
    this.#before = before
  }

  /** With its pins. */
  get running() {
    const latest = latestOf(this.deals)
    return latest?.deal.phase === 'running' && this.#node.now() < endOf(latest.deal) ? latest : undefined
  }

  quote(distrusts?: Choices['distrusts']): Promise<NextDeal> {
    const { cores, terms } = this.#order
    return nextDeal(this.#node, cores, terms, { before: this.#before, limit: this.#limit, distrusts })
  }

  /** A deal that is running is cancelled once the new one keeps the data better. */
  async open(next: NextDeal): Promise<Funded> {
    const node = this.#node
    const { terms, link, options } = this.#order
    const { fields, cost, warning } = next
    const { replicas, need } = fields
    const replaced = this.running?.deal
    // Hosts must not name a price that takes all there is, the refund included.
    const isAgreed = fields.price === 1 || this.#isPriceAgreed
    if (!isAgreed) await this.#requireFairRise(next)
    const share = await this.#approve(cost, span(terms.durationMs), replicas, isAgreed ? replaced?.budget : 0)
    if (options.sim)
      return { dealId: undefined, cost, replicas, need, endsAtMs: node.now() + terms.durationMs, warning }

    const periods = Math.ceil(fields.duration / fields.period)
    const unpaidMs = (periods - Math.max(1, Math.floor(periods * share))) * fields.period * SECOND_MS
    const duration = unpaidMs > 0 ? periods * fields.period - unpaidMs / SECOND_MS : fields.duration
    if (replaced) await noteRepriced(node, replaced.id, true)
    const command = { op: 'hosting_create', link, ...fields, duration }
    const outcome = await node.run(command, this.#options).catch(async (error) => {
      if (replaced && errorCode(error) !== 'paid_elsewhere' && !node.isClosing)
        await noteRepriced(node, replaced.id, false)
      throw error
    })
    const made = finalData(outcome) as { hosting_id: string; cost: number; ends_at: number }
    const succession =
      replaced &&
      `Deal ${made.hosting_id} takes the place of deal ${replaced.id}, whose unspent money comes back once that is safe.`
    return {
      dealId: Number(made.hosting_id),
      cost: made.cost,
      replicas,
      need,
      endsAtMs: made.ends_at,
      unpaidMs,
      warning: [warning, succession].filter(Boolean).join(' ')
    }
  }

  /** Brings the time that is left back up to the whole duration, once that is due. */
  extendIfDue(deal: Deal): Promise<Funded> {
    const { terms, asked } = this.#order
    const nowMs = this.#node.now()
    const { periodMs } = deal.terms
    const shortMs = nowMs + terms.durationMs - endOf(deal)
    const isDue = nowMs >= renewalTime(deal, terms) || (asked.durationMs !== undefined && shortMs >= periodMs)
    return this.extend(deal, isDue ? Math.ceil(Math.min(shortMs, terms.durationMs) / periodMs) * periodMs : 0)
  }

  /** A refusal is returned, since the hosts are to get the changes all the same. */
  async extend(deal: Deal, addedMs: number): Promise<Funded> {
    const { replicas, vault } = deal.terms
    const cost = costOf(deal, addedMs)
    const unchanged = { dealId: deal.id, cost: 0, replicas, need: vault?.need, endsAtMs: endOf(deal) }
    if (cost === 0) return unchanged
    try {
      await this.#approve(cost, `${span(addedMs)} more`, replicas)
      const args = { hosting_id: deal.id, duration: addedMs }
      if (!this.#order.options.sim) finalData(await this.#node.transact(hostingExtend, args, this.#options))
    } catch (error) {
      if (isRefusal(error)) return { ...unchanged, refusal: error }
      throw error
    }
    return { ...unchanged, cost, endsAtMs: endOf(deal) + addedMs }
  }

  /** Left to itself, a node agrees to no rise: hosts could otherwise ask for its whole balance. */
  get #limit(): number | undefined {
    const { terms, paid, isUnattended } = this.#order
    if (terms.maxCost !== undefined) return terms.maxCost - paid
    if (!isUnattended) return undefined
    return this.#before ? costOf(this.#before, terms.durationMs) : 0
  }

  get #isPriceAgreed(): boolean {
    const { terms, asked } = this.#order
    return this.#limit !== undefined || terms.price !== undefined || 'price' in asked
  }

  /** Two machines with one phrase find a renewal due at the same moment. */
  get #options(): NodeCallOptions {
    const { key = '', options } = this.#order
    const precondition = async (ctx: QueryContext) => {
      if (paymentsIn(await dealsFor(ctx, key)) === paymentsIn(this.deals)) return
      throw new SuretyError('paid_elsewhere', 'Another machine has just paid for this backup. Run it again.')
    }
    return { ...options, precondition }
  }

  async #requireFairRise({ fields, cost }: NextDeal): Promise<void> {
    const { terms, cores } = this.#order
    const before = this.#before
    // A price that did not fill its deal is no measure.
    if (!before || before.nextSlotId < before.terms.replicas) return
    const held = await this.#node.view((ctx) => pinsOf(ctx, before.id, before.leastVersion))
    const growth = Math.max(1, cores.reduce((sum, { bytes }) => sum + bytes, 0) / bytesOf(held))
    const usual = (costOf(before, terms.durationMs) / before.terms.replicas) * fields.replicas
    const share = Math.max(1, needOf(before.terms) / (fields.need ?? 1))
    if (cost <= UNASKED_RISE * growth * share * usual) return
    const { money } = this.#node
    const what = `Hosts now ask ${money(cost)} for it, and ${money(usual)} before.`
    throw new SuretyError(
      'price_outlier',
      `${what} Nothing was paid. To agree, run the backup with --max-cost ${asTyped(money, withHeadroom(cost))}`
    )
  }

  /** Gives the share of the cost that can be paid now: less than all only if `refund` will cover the rest. */
  async #approve(cost: number, time: string, replicas: number, refund = 0): Promise<number> {
    const node = this.#node
    const { path, options } = this.#order
    const [subnet, { balance }] = await node.view((ctx) =>
      Promise.all([subnetOf(ctx), accountOf(ctx, ctx.caller)])
    )
    const text = `Keeping ${path} for ${time} with ${counted(replicas, 'host')} costs ${withUnit(node.money, cost, subnet.unit)}`
    if (cost > (this.#limit ?? cost)) throw this.#overLimit(text, cost)
    const spendable = balance - feeOf(subnet, node.identity.address)
    if (cost > spendable + refund || spendable < cost * FIRST_INSTALMENT)
      throw tooFewCredits(text, balance, node, replicas)
    if (!options.sim) {
      await this.#order.saveTerms()
      node.notify({ type: 'backup_cost', path, cost, text: `${text}.` })
    }
    return Math.min(1, spendable / cost)
  }

  #overLimit(bill: string, cost: number): SuretyError {
    const { terms, paid } = this.#order
    const { money } = this.#node
    const why =
      terms.maxCost === undefined
        ? `which is more than the ${money(this.#limit ?? 0)} that was last agreed to`
        : `and max_cost is ${money(terms.maxCost)}${paid > 0 ? `, of which this run has paid ${money(paid)}` : ''}`
    const advice =
      cost <= (terms.maxCost ?? 0)
        ? 'The next run may pay it.'
        : `To agree, run the backup with --max-cost ${asTyped(money, withHeadroom(cost))}`
    const message = `${bill}, ${why}. Nothing${paid > 0 ? ' more' : ''} was paid. ${advice}`
    return new SuretyError('over_max_cost', message, { field: 'max_cost' })
  }
}
