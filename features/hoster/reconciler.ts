// Decides what one deal needs of this host. Only one thing happens to a deal at a time.
import { hostingClaim } from '../../contract/hosting/claims.ts'
import { type Deal, findClosedSlot, requireDeal, vacantReplica } from '../../contract/hosting/deal.ts'
import { isTooSlow } from '../../contract/hosting/latency.ts'
import { shareOf } from '../../contract/hosting/shares.ts'
import { hasServedTerm, type Slot } from '../../contract/hosting/slot.ts'
import { hostingLeave } from '../../contract/hosting/staking.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { feeOf } from '../../contract/membership/access.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { findReceipt } from '../../contract/statements.ts'
import {
  KeyedQueue,
  messageOf,
  type Node,
  type NodeCallOptions,
  type Outcome,
  pause,
  UNTIL_FINAL
} from '../../protocol/index.ts'
import { wantsToReturn } from './retention.ts'
import { Retries } from './retries.ts'
import type { Scrubber } from './scrubber.ts'
import type { Attempt, Slots } from './slots.ts'

const PERIODS_PER_CLAIM = 24
const SYNC_MS = 3 * SECOND_MS

async function isWorthClaiming(ctx: QueryContext, dealId: number): Promise<boolean> {
  const deal = await requireDeal(ctx, dealId)
  const share = ctx.caller === deal.terms.sponsor ? undefined : await shareOf(ctx, deal, ctx.caller)
  if (!share) return false
  const fee = feeOf(await subnetOf(ctx), ctx.caller)
  return share.isFinal
    ? share.claimable > fee
    : share.claimable >= PERIODS_PER_CLAIM * (deal.terms.price + fee)
}

async function isWorthTaking(ctx: QueryContext, deal: Deal): Promise<boolean> {
  if (vacantReplica(deal) === undefined) return false
  const former = await findClosedSlot(ctx, deal, ctx.caller)
  return !former || wantsToReturn(former)
}

function byItself(failures: number): Attempt {
  return { failures, isByHand: false, options: UNTIL_FINAL }
}

export class Reconciler {
  readonly #node: Node
  readonly #slots: Slots
  readonly #scrubber: Scrubber
  readonly #isAutomatic: boolean
  readonly #retries: Retries
  readonly #queue = new KeyedQueue<number>()
  #mayStake = false

  constructor(node: Node, slots: Slots, scrubber: Scrubber, isAutomatic: boolean) {
    this.#node = node
    this.#slots = slots
    this.#scrubber = scrubber
    this.#isAutomatic = isAutomatic
    this.#retries = new Retries(node, (dealId) => this.schedule(dealId))
  }

  get isIdle(): boolean {
    return this.#queue.isIdle
  }

  /** Every stake from before the start has been counted, so the limits can be trusted with new ones. */
  allowStakes(): void {
    this.#mayStake = this.#isAutomatic
  }

  schedule(dealId: number): void {
    this.#queue
      .nudge(dealId, () => this.#process(dealId))
      .catch(
        (error) => this.#node.isClosing || this.#node.log.warn(`hoster: deal ${dealId}: ${messageOf(error)}`)
      )
  }

  /** Looks again at the deals that a limit kept out. */
  retryLimited(): void {
    for (const dealId of this.#retries.limitedDeals()) this.schedule(dealId)
  }

  troubleWith(dealId: number): string | undefined {
    return this.#retries.troubleWith(dealId)
  }

  async reconcile(dealId: number): Promise<void> {
    await this.#queue.run(dealId, () => this.#reconcile(dealId))
  }

  stake(dealId: number, options: NodeCallOptions) {
    return this.#byHand(dealId, () => this.#slots.take(dealId, { failures: 0, isByHand: true, options }))
  }

  accept(dealId: number, options: NodeCallOptions) {
    const attempt = { failures: 0, isByHand: true, options }
    return this.#byHand(dealId, () => this.#slots.accept(dealId, { growth: true, extension: true }, attempt))
  }

  close(): void {
    this.#retries.close()
  }

  async #byHand<Data>(dealId: number, work: () => Promise<Outcome<Data>>): Promise<Outcome<Data>> {
    // The operator may have heard of the deal before this node has.
    await this.#node.sync(this.#node.networkTimeoutMs(SYNC_MS))
    await this.#node.view((ctx) => requireDeal(ctx, dealId))
    const outcome = this.#queue.run(dealId, work)
    // While the transaction is pending the state knows nothing of it, and the data would be thrown away.
    this.#queue.run(dealId, async () => this.#settled(await outcome)).catch(() => {})
    this.schedule(dealId)
    return outcome
  }

  async #settled({ status, tx }: Outcome<unknown>): Promise<void> {
    if (status !== 'pending') return
    while (
      (await this.#node.status()).outbox > 0 &&
      !(await this.#node.view((ctx) => findReceipt(ctx, tx)))
    ) {
      await pause(SECOND_MS)
    }
  }

  async #reconcile(dealId: number): Promise<{ deal: Deal; slot: Slot | undefined }> {
    const deal = await this.#node.view((ctx) => requireDeal(ctx, dealId))
    const { slot, isFreed } = await this.#slots.reconcile(deal)
    if (isFreed) this.retryLimited()
    if (!slot) this.#scrubber.forget(dealId)
    return { deal, slot }
  }

  async #process(dealId: number): Promise<void> {
    const { deal, slot } = await this.#reconcile(dealId)
    if (slot) {
      this.#scrubber.look(dealId)
      await this.#catchUp(deal, slot)
    } else if (this.#mayStake && (await this.#node.view((ctx) => isWorthTaking(ctx, deal)))) {
      await this.#retries.attempt(deal, 'take', async (failures) => {
        await this.#slots.take(dealId, byItself(failures))
        this.#scrubber.trust(dealId)
      })
    } else {
      this.#retries.forget(dealId)
    }
    // Gives back whatever an attempt that failed had taken.
    await this.#reconcile(dealId)

    if (this.#isAutomatic && (await this.#node.view((ctx) => isWorthClaiming(ctx, dealId)))) {
      await this.#node.transact(hostingClaim, { hosting_id: dealId }, UNTIL_FINAL)
    }
  }

  async #leave({ id }: Deal): Promise<void> {
    await this.#node.transact(hostingLeave, { hosting_id: id }, UNTIL_FINAL)
    const text = `Left deal ${id}: this host served its challenges too late for its max_latency, and earned nothing by them.`
    this.#node.notify({ type: 'host_setback', hosting_id: String(id), task: 'keep', code: 'too_slow', text })
  }

  async #catchUp(deal: Deal, slot: Slot): Promise<void> {
    if (deal.phase !== 'running') return
    if (this.#isAutomatic && isTooSlow(deal, slot) && !hasServedTerm(deal, slot)) return this.#leave(deal)
    if (slot.isLeaving) return
    if (this.#mayStake && slot.untilPeriod < deal.periods) {
      await this.#retries.attempt(deal, 'extend', (failures) => {
        return this.#slots.accept(deal.id, { growth: false, extension: true }, byItself(failures))
      })
    }
    if (slot.version < deal.version) {
      await this.#retries.attempt(deal, 'grow', (failures) => {
        return this.#slots.accept(deal.id, { growth: true, extension: false }, byItself(failures))
      })
    }
  }
}
