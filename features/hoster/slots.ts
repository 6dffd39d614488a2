// Taking a slot and changing its terms. The data is always in hand before the promise is made.

import { ofDeal, reject } from '../../contract/hosting/catalog.ts'
import { type Deal, isOver, pinsOf, requireDeal, slotOf, vacantReplica } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { hasPassed, type Slot } from '../../contract/hosting/slot.ts'
import { hostingAccept, hostingStake, topUpFor } from '../../contract/hosting/staking.ts'
import { type Node, type NodeCallOptions, Semaphore } from '../../protocol/index.ts'
import { type Budget, type Commitment, commitmentTo, requireServable } from './budget.ts'
import type { CoreStore, Sources } from './core-store.ts'
import type { Downloads } from './downloads.ts'

const NEW_DEALS_AT_ONCE = 8

export interface Attempt {
  /** How many attempts have failed before it. */
  readonly failures: number
  /** The operator asked for it by name, so any price and load will do. */
  readonly isByHand: boolean
  readonly options: NodeCallOptions
}

export class Slots {
  readonly #node: Node
  readonly #coreStore: CoreStore
  readonly #budget: Budget
  readonly #downloads: Downloads
  readonly #newDeals = new Semaphore(NEW_DEALS_AT_ONCE)

  constructor(node: Node, coreStore: CoreStore, budget: Budget, downloads: Downloads) {
    this.#node = node
    this.#coreStore = coreStore
    this.#budget = budget
    this.#downloads = downloads
  }

  /** Keeps and serves just what the final state says that this host owes the deal. */
  async reconcile(deal: Deal): Promise<{ slot: Slot | undefined; isFreed: boolean }> {
    const slot = this.#ownSlot(deal)
    const isFreed = !slot && this.#budget.has(deal.id)
    const cores = slot ? await this.#pins(deal, slot.version) : []
    this.#budget.set(deal.id, slot && commitmentTo(deal, cores, slot.collateral))
    await this.#coreStore.keep(deal.id, cores)
    if (slot) await this.#coreStore.announce(cores)
    return { slot, isFreed }
  }

  take(dealId: number, { failures, isByHand, options }: Attempt) {
    return this.#newDeals.run(async () => {
      const deal = await this.#deal(dealId)
      // What the other hosts hold can be had with the sponsor away. The rest follows as growth.
      const held = deal.slots.filter(hasPassed).map(({ version }) => version)
      const isFallback = failures % 2 === 1
      const version = held.length > 0 ? Math.max(...held) : isFallback ? deal.leastVersion : deal.version
      const args = { hosting_id: dealId, version, periods: deal.periods, ...this.#coreStore.server }
      const quote = await this.#node.transact(hostingStake, args, { sim: true })

      const cores = await this.#pins(deal, version)
      const commitment = commitmentTo(deal, cores, deal.collateral)
      this.#requireFit(deal, commitment, isByHand)
      if (options.sim) return quote

      this.#budget.set(dealId, commitment)
      await this.#coreStore.keep(dealId, cores)
      // An author who has signed two histories may have been the first to answer last time.
      const sources = this.#sources(deal, isFallback && held.length > 0)
      const isWanted = async () => vacantReplica(await this.#deal(dealId)) !== undefined
      await this.#downloads.run({ dealId, cores, sources, isWanted })
      await this.#coreStore.announce(cores)

      // The deal may have been filled or extended meanwhile, and a rejection would cost a fee.
      const { periods, collateral } = await this.#deal(dealId)
      this.#budget.reserve(dealId, { ...commitment, collateral })
      await this.#node.transact(hostingStake, { ...args, periods }, { sim: true })
      return this.#node.transact(hostingStake, { ...args, periods }, options)
    })
  }

  /** Fetches the latest version, consents to the present length, or both. */
  async accept(
    dealId: number,
    what: { growth: boolean; extension: boolean },
    { isByHand, options }: Attempt
  ) {
    const { deal, slot } = await this.#node.view(async (ctx) => {
      const deal = await requireDeal(ctx, dealId)
      return { deal, slot: slotOf(deal, ctx.caller) ?? reject('not_hosting', ofDeal(deal)) }
    })
    const version = what.growth ? deal.version : slot.version
    const periods = what.extension ? deal.periods : slot.untilPeriod
    const args = { hosting_id: dealId, version, periods }
    const quote = await this.#node.transact(hostingAccept, args, { sim: true })

    const [sound, cores] = await Promise.all([this.#pins(deal, slot.version), this.#pins(deal, version)])
    const commitment = commitmentTo(deal, cores, slot.collateral + topUpFor(deal, slot, periods))
    this.#requireFit(deal, commitment, isByHand)
    if (options.sim) return quote

    this.#budget.set(dealId, commitment)
    await this.#coreStore.keep(dealId, cores)
    const isWanted = async () => {
      const now = await this.#deal(dealId)
      return now.phase === 'running' && now.periods === deal.periods && !!slotOf(now, slot.host)
    }
    await this.#downloads.run({ dealId, cores, sound, sources: this.#sources(deal, false), isWanted })
    await this.#coreStore.announce(cores)
    return this.#node.transact(hostingAccept, args, options)
  }

  /** Reads every block, and fetches those that are damaged or missing. Returns how many were. */
  async mend(dealId: number): Promise<number> {
    const deal = await this.#deal(dealId)
    const slot = this.#ownSlot(deal)
    if (!slot) return 0
    const cores = await this.#pins(deal, slot.version)
    const isWanted = async () => this.#ownSlot(await this.#deal(dealId)) !== undefined
    return this.#downloads
      .run({ dealId, cores, sources: this.#sources(deal, false), isWanted })
      .catch(async (error) => {
        if (await isWanted()) throw error
        return 0
      })
  }

  #requireFit(deal: Deal, commitment: Commitment, isByHand: boolean): void {
    if (!isByHand) {
      this.#budget.requirePrice(deal, commitment)
      requireServable(deal, commitment.cores)
    }
    this.#budget.check(deal.id, commitment)
  }

  #ownSlot(deal: Deal): Slot | undefined {
    return isOver(deal) ? undefined : slotOf(deal, this.#node.identity.address)
  }

  #deal(dealId: number): Promise<Deal> {
    return this.#node.view((ctx) => requireDeal(ctx, dealId))
  }

  #pins(deal: Deal, version: number): Promise<readonly Pin[]> {
    return this.#node.view((ctx) => pinsOf(ctx, deal.id, version))
  }

  #sources(deal: Deal, isExclusive: boolean): Sources {
    const others = deal.slots.filter(({ host }) => host !== this.#node.identity.address)
    return { servers: others.map(({ server }) => server), isExclusive }
  }
}
