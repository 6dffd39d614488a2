// Taking a slot and changing its terms. The data is always in hand before the promise is made.
import { ofDeal, reject } from '../../contract/hosting/catalog.ts'
import {
  activeSlotOf,
  type Deal,
  endOf,
  findSlot,
  requireDeal,
  slotOf,
  vacantReplica,
  vacantReplicas
} from '../../contract/hosting/deal.ts'
import { isTooSlow } from '../../contract/hosting/latency.ts'
import { bytesOf, type Pin } from '../../contract/hosting/pin.ts'
import { hostShare, unsettledDealsOf } from '../../contract/hosting/shares.ts'
import type { Slot } from '../../contract/hosting/slot.ts'
import { hostingAccept, hostingStake, topUpFor } from '../../contract/hosting/staking.ts'
import { heldPinsOf } from '../../contract/hosting/vault.ts'
import type { Address } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { type Node, type NodeCallOptions, Semaphore } from '../../protocol/index.ts'
import type { Budget, Means } from './budget.ts'
import { type Accepted, commitmentTo, meanBlockBytes, spaceOnly } from './commitment.ts'
import type { Copies } from './copies.ts'
import type { CoreStore } from './core-store.ts'
import type { HostDisk } from './disk.ts'
import type { Downloads, Order } from './downloads.ts'
import type { Origin, Origins, Plan } from './origins.ts'
import { retentionOf } from './retention.ts'
import type { Uplink } from './uplink.ts'

const NEW_DEALS_AT_ONCE = 8

export interface Attempt {
  /** How many attempts have failed before it. */
  readonly failures: number
  /** The operator asked for it by name, so any price, load, term and share of the funds will do. */
  readonly isByHand: boolean
  readonly options: NodeCallOptions
}

export interface Resources {
  readonly budget: Budget
  readonly disk: HostDisk
  readonly uplink: Uplink
  /** Where this host says that it is. */
  readonly region: string | undefined
}

interface Parts extends Resources {
  readonly coreStore: CoreStore
  readonly copies: Copies
  readonly downloads: Downloads
  readonly origins: Origins
}

/** What the host is about to agree to. */
interface Offer {
  readonly deal: Deal
  readonly cores: readonly Pin[]
  readonly collateral: number
  /** Whether it binds the host for longer than before. */
  readonly isLonger: boolean
}

async function fundsOf(ctx: QueryContext): Promise<number> {
  let { balance: funds } = await accountOf(ctx, ctx.caller)
  for await (const deal of unsettledDealsOf(ctx, ctx.caller)) {
    const slot = await findSlot(ctx, deal, ctx.caller)
    if (slot) funds += hostShare(deal, slot).held
  }
  return funds
}

export class Slots {
  readonly #node: Node
  readonly #parts: Parts
  readonly #newDeals = new Semaphore(NEW_DEALS_AT_ONCE)

  constructor(node: Node, parts: Parts) {
    this.#node = node
    this.#parts = parts
  }

  /** Keeps and serves what the final state asks of this host. `isFreed` if that leaves room for other deals. */
  async reconcile(deal: Deal): Promise<{ slot: Slot | undefined; isFreed: boolean }> {
    const { budget } = this.#parts
    const slot = this.#ownSlot(deal)
    const before = budget.get(deal.id)
    if (slot) await this.#serveSlot(deal, slot)
    else await this.#retain(deal)
    const after = budget.get(deal.id)
    return { slot, isFreed: !!before && (!after || after.collateral < before.collateral) }
  }

  take(dealId: number, attempt: Attempt) {
    return this.#newDeals.run(async () => {
      for (;;) {
        const deal = await this.#deal(dealId)
        const plan = await this.#parts.origins.planFor(deal, attempt.failures)
        const quote = await this.#node.transact(hostingStake, this.#stakeOf(deal, plan), { sim: true })
        await this.#reserveStake(deal, plan, deal.terms.maxBytes, attempt)
        if (attempt.options.sim) return quote

        const outcome = await this.#parts.origins.withNewCopy(deal, plan, attempt.failures, (origin) =>
          this.#stake(deal, origin, attempt).catch(async (error) => {
            // Another host was quicker with that shard, and there are others to be had.
            const vacant = vacantReplicas(await this.#deal(dealId))
            if (!deal.terms.vault || vacant.length === 0 || vacant.includes(origin.replica)) throw error
          })
        )
        if (outcome) return outcome
      }
    })
  }

  /** Fetches the latest version, consents to the present length, or both. */
  async accept(dealId: number, what: { growth: boolean; extension: boolean }, attempt: Attempt) {
    const { copies } = this.#parts
    const { deal, slot } = await this.#node.view(async (ctx) => {
      const deal = await requireDeal(ctx, dealId)
      return { deal, slot: slotOf(deal, ctx.caller) ?? reject('not_hosting', ofDeal(deal)) }
    })
    const version = what.growth ? deal.version : slot.version
    const periods = what.extension ? deal.periods : slot.untilPeriod
    const args = { hosting_id: dealId, version, periods }
    const quote = await this.#node.transact(hostingAccept, args, { sim: true })

    const [sound, cores] = await Promise.all([
      this.#pins(deal, slot.version, slot.replica),
      this.#pins(deal, version, slot.replica)
    ])
    const isLonger = periods > slot.untilPeriod
    const collateral = slot.collateral + (isLonger ? topUpFor(deal, slot, periods) : 0)
    const offer = { deal, cores, collateral, isLonger }
    await this.#reserve(offer, copies.get(dealId), attempt)
    if (attempt.options.sim) return quote

    if (version === slot.version) return this.#node.transact(hostingAccept, args, attempt.options)

    const isWanted = async () => {
      const now = await this.#deal(dealId)
      return now.phase === 'running' && now.periods === deal.periods && !!slotOf(now, slot.host)
    }
    const grown = await this.#parts.origins.withGrowth(deal, slot, isWanted, async ({ version, source }) => {
      const cores = await this.#pins(deal, version, slot.replica)
      await this.#download({ dealId, cores, sound, ...source })
      await this.#reserve({ ...offer, cores }, copies.get(dealId), attempt)
      await copies.serve(deal, version, slot.replica)
      return version
    })
    return this.#node.transact(hostingAccept, { ...args, version: grown }, attempt.options)
  }

  /** Reads every block, and fetches those that are damaged or missing. Returns how many were. */
  async mend(dealId: number): Promise<number> {
    const deal = await this.#deal(dealId)
    const slot = this.#ownSlot(deal)
    if (!slot) return 0
    const cores = await this.#pins(deal, slot.version, slot.replica)
    const isWanted = async () => this.#ownSlot(await this.#deal(dealId)) !== undefined
    const { origins, downloads } = this.#parts
    return origins
      .withMending(deal, slot, isWanted, (source) => downloads.run({ dealId, cores, ...source }))
      .then(
        ({ fetched }) => fetched,
        async (error) => {
          if (await isWanted()) throw error
          return 0
        }
      )
  }

  #stakeOf(
    { id, periods, terms }: Deal,
    { version, replica, encoder }: Plan & { encoder?: Address | undefined }
  ) {
    const region = terms.regions && this.#parts.region
    const shard = terms.vault && { slot: replica, encoder }
    return { hosting_id: id, version, periods, region, ...this.#parts.coreStore.server, ...shard }
  }

  async #reserveStake(deal: Deal, { version, replica }: Plan, maxBytes: number | null, attempt: Attempt) {
    const cores = await this.#pins(deal, version, replica)
    const offer = { deal, cores, collateral: deal.collateral, isLonger: true }
    await this.#reserve(offer, { ...this.#parts.copies.get(deal.id), maxBytes }, attempt)
    return cores
  }

  async #stake(deal: Deal, origin: Origin, attempt: Attempt) {
    const { copies } = this.#parts
    const { maxBytes, vault } = deal.terms
    const cores = await this.#reserveStake(deal, origin, maxBytes, attempt)
    if (vault) await copies.dropOtherShard(deal.id, cores)
    await copies.update(deal.id, { maxBytes })
    await this.#download({ dealId: deal.id, cores, ...origin.source })
    await copies.serve(deal, origin.version, origin.replica)

    // The deal may have been filled or extended meanwhile, and a rejection would cost a fee.
    const latest = await this.#deal(deal.id)
    await this.#reserveStake(latest, origin, maxBytes, attempt)
    await this.#node.transact(hostingStake, this.#stakeOf(latest, origin), { sim: true })
    return this.#node.transact(hostingStake, this.#stakeOf(latest, origin), attempt.options)
  }

  async #serveSlot(deal: Deal, slot: Slot): Promise<void> {
    const { budget, copies } = this.#parts
    const cores = await this.#pins(deal, slot.version, slot.replica)
    const { maxBytes = deal.terms.maxBytes, partial = [] } = copies.get(deal.id) ?? {}
    budget.set(deal.id, commitmentTo(deal, cores, slot.collateral, copies.get(deal.id)))
    if (isTooSlow(deal, slot)) budget.noteTooSlow(deal)
    await copies.serve(deal, slot.version, slot.replica)
    await copies.update(deal.id, { maxBytes, ...(slot.isLeaving && partial.length > 0 && { partial: [] }) })
  }

  async #retain(deal: Deal): Promise<void> {
    const { budget, copies, coreStore } = this.#parts
    const [retention, former] = await this.#node.view((ctx) =>
      Promise.all([retentionOf(ctx, deal, this.#node.now()), findSlot(ctx, deal, ctx.caller)])
    )
    // A store from an earlier release has the blocks, and no record of them.
    const isUnrecorded = retention !== 'none' && former && !copies.get(deal.id)
    if (isUnrecorded && (await coreStore.holds(await this.#pins(deal, former.version, former.replica)))) {
      await copies.serve(deal, former.version, former.replica)
    }

    const { whole, partial = [] } = copies.get(deal.id) ?? {}
    budget.set(deal.id, whole && retention === 'firm' ? spaceOnly(deal, whole.cores) : undefined)
    if (!whole) {
      if (vacantReplica(deal) === undefined || partial.length === 0) await copies.drop(deal.id)
    } else if (retention === 'none' && (await this.#isSurplus(deal.id))) {
      await copies.drop(deal.id)
    }
  }

  /** Only a state that is read after catching up will do: an earlier one may be from before this host's stake. */
  async #isSurplus(dealId: number): Promise<boolean> {
    if (!(await this.#node.status()).synced) return false
    return this.#node.view(async (ctx) => {
      const deal = await requireDeal(ctx, dealId)
      return !this.#ownSlot(deal) && (await retentionOf(ctx, deal, this.#node.now())) === 'none'
    })
  }

  /** Throws unless the offer is within every limit. Otherwise counts it against them. */
  async #reserve(
    offer: Offer,
    accepted: Accepted | undefined,
    { isByHand, options }: Attempt
  ): Promise<void> {
    const { deal, cores, collateral, isLonger } = offer
    const { budget, copies } = this.#parts
    const commitment = commitmentTo(deal, cores, collateral, accepted)
    if (!isByHand) await this.#parts.uplink.refresh()
    const means = await this.means()
    if (isByHand) budget.requireRoom(deal.id, commitment, means)
    else budget.requireAcceptable(deal, commitment, means, isLonger ? endOf(deal) - this.#node.now() : 0)
    if (options.sim) return
    budget.set(deal.id, commitment)
    await copies.dropOtherForks(deal, cores)
  }

  async #makeRoom(): Promise<void> {
    const { budget, copies, disk } = this.#parts
    if (copies.spareBytes === 0) return
    await copies.shrinkTo(Math.min(budget.limits.capacityBytes, await disk.capacity(copies.bytes)))
  }

  async means(): Promise<Means> {
    const { disk, copies, uplink } = this.#parts
    const diskBytes = await disk.capacity(copies.bytes)
    const [funds, { indexers }] = await this.#node.view((ctx) => Promise.all([fundsOf(ctx), subnetOf(ctx)]))
    return {
      funds,
      diskBytes,
      uplink: uplink.rate,
      attestors: indexers.length,
      roundTripMs: uplink.roundTripMs(indexers)
    }
  }

  /** It also learns the blocks' real sizes: many tiny ones can hide the large ones that samples fall in. */
  async #download(order: Order): Promise<void> {
    const { copies, downloads } = this.#parts
    const { dealId, cores, sound = [] } = order
    const makeRoom = () => this.#makeRoom()
    const { squaredBytes } = await copies.fetch(order, (onBlock) =>
      downloads.run({ ...order, onBlock, makeRoom })
    )
    await makeRoom()
    const earlier = bytesOf(sound) * (copies.get(dealId)?.blockBytes ?? meanBlockBytes(sound))
    await copies.update(dealId, { blockBytes: Math.floor((earlier + squaredBytes) / bytesOf(cores)) })
  }

  #ownSlot(deal: Deal): Slot | undefined {
    return activeSlotOf(deal, this.#node.identity.address)
  }

  #deal(dealId: number): Promise<Deal> {
    return this.#node.view((ctx) => requireDeal(ctx, dealId))
  }

  #pins(deal: Deal, version: number, replica: number): Promise<readonly Pin[]> {
    return this.#node.view((ctx) => heldPinsOf(ctx, deal, version, replica))
  }
}
