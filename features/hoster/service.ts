// Runs a host. Events only say which deal to look at: what to do always follows from the final state,
// so a restart, or an event that is seen twice, changes nothing.
import { dealsByAccount, findDeal, unsettledDeals, vacancies } from '../../contract/hosting/deal.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { type EventStream, type FinalEvent, messageOf, type Node } from '../../protocol/index.ts'
import { Offers } from '../offers/offers.ts'
import { Bidder } from './bidder.ts'
import { Copies } from './copies.ts'
import { CoreStore } from './core-store.ts'
import { Downloads } from './downloads.ts'
import { Origins } from './origins.ts'
import { Reconciler } from './reconciler.ts'
import { Scrubber } from './scrubber.ts'
import { type Resources, Slots } from './slots.ts'
import { Supplies } from './supplies.ts'
import type { PayWatch } from './unpaid.ts'

const REVIEW_MS = MINUTE_MS
const SWEEP_RETRY_MS = 2 * SECOND_MS

const DEAL_EVENTS = new Set([
  'hosting_created',
  'slot_opened',
  'hosting_updated',
  'hosting_extended',
  'hosting_ended'
])
/** After these, a copy that is kept without a slot may no longer be needed. */
const REPAIR_EVENTS = new Set(['slot_stored', 'challenge_passed'])
const OWN_SLOT_EVENTS = new Set(['slot_filled', 'hosting_accepted', 'host_evicted', 'host_released'])
/** Credits or admission may be all that a deal was waiting for. */
const OWN_MEANS_EVENTS = new Set(['transferred', 'minted', 'writer_added', 'hosting_claimed'])

interface HostSettings {
  /** Whether it takes deals, consents to extensions and claims by itself. */
  readonly isAutomatic: boolean
  readonly stallMs: number
}

async function dealIdsIn(ctx: QueryContext, table: typeof unsettledDeals): Promise<number[]> {
  const ids: number[] = []
  for await (const { row } of table.scan(ctx, { prefix: [ctx.caller] })) ids.push(row)
  return ids
}

async function openDealIds(ctx: QueryContext): Promise<number[]> {
  const ids: number[] = []
  for await (const { row } of vacancies.scan(ctx)) ids.push(row.id)
  return ids
}

export class HostService {
  readonly copies: Copies
  readonly downloads: Downloads
  readonly reconciler: Reconciler
  readonly #node: Node
  readonly #resources: Resources
  readonly #isAutomatic: boolean
  readonly #coreStore: CoreStore
  readonly #payWatch: PayWatch
  readonly #scrubber: Scrubber
  readonly #events: EventStream<FinalEvent>
  #resumed: Promise<void> | undefined
  #reviewAtMs = 0
  #isCounted = false
  #isSwept = false
  #isDiskLow = false

  constructor(node: Node, resources: Resources, payWatch: PayWatch, { isAutomatic, stallMs }: HostSettings) {
    const { budget, disk, uplink } = resources
    const coreStore = new CoreStore(node, disk, uplink.pacer)
    this.#node = node
    this.#resources = resources
    this.#isAutomatic = isAutomatic
    this.#coreStore = coreStore
    this.copies = new Copies(node, coreStore, budget)
    this.downloads = new Downloads(node, coreStore, disk, stallMs)
    this.#payWatch = payWatch
    const { copies, downloads } = this
    const origins = new Origins(node, coreStore, copies, new Supplies(node, stallMs))
    const slots = new Slots(node, { ...resources, coreStore, copies, downloads, origins })
    this.#scrubber = new Scrubber({ node, coreStore, uplink }, slots)
    this.reconciler = new Reconciler(node, slots, this.#scrubber, isAutomatic)
    if (isAutomatic) Offers.from(node).answerWith(new Bidder(resources, slots, this))
    this.#events = node.events()
    this.#listen().catch((error) => node.log.warn(`hoster: ${messageOf(error)}`))
    node.loop('hoster', () => this.#review())
  }

  /** Settles once the slots from before the start are served, and counted against the limits. */
  resume(): Promise<void> {
    this.#resumed ??= this.copies
      .load()
      .then(() => this.#reconcileAll(unsettledDeals))
      .catch((error) => {
        this.#resumed = undefined
        throw error
      })
    return this.#resumed
  }

  async close(): Promise<void> {
    this.#events.close()
    this.reconciler.close()
    await this.#coreStore.close()
  }

  async #listen(): Promise<void> {
    for await (const event of this.#events) {
      // The review, which tries again, says what is wrong.
      await this.resume().then(
        () => this.#hear(event),
        () => {}
      )
    }
  }

  #hear(event: FinalEvent): void {
    const isOwn = Object.values(event).includes(this.#node.identity.address)
    if (event.type === 'admission_changed' || (isOwn && OWN_MEANS_EVENTS.has(event.type)))
      this.reconciler.retryLimited()
    if (!('hosting_id' in event)) return
    const dealId = Number(event.hosting_id)
    if (DEAL_EVENTS.has(event.type) || (isOwn && OWN_SLOT_EVENTS.has(event.type)))
      this.reconciler.schedule(dealId)
    if (isOwn && event.type === 'challenge_passed' && event.earned === 0) this.reconciler.schedule(dealId)
    const isSlotless = this.copies.get(dealId) && !this.#resources.budget.get(dealId)?.collateral
    if (isSlotless && REPAIR_EVENTS.has(event.type)) this.reconciler.schedule(dealId)
    if (isOwn && event.type === 'proof_requested') {
      this.#scrubber.defend(dealId)
      this.#payWatch.check()
    }
  }

  /** This account's deals in `table`, and those of which it has a copy. */
  #ownDealIds(table: typeof unsettledDeals): Promise<Set<number>> {
    return this.#node.view(async (ctx) => {
      const ids = new Set(await dealIdsIn(ctx, table))
      // A state that is being replayed does not have them all yet.
      for (const id of this.copies.dealIds) if (await findDeal(ctx, id)) ids.add(id)
      return ids
    })
  }

  async #reconcileAll(table: typeof unsettledDeals): Promise<void> {
    for (const dealId of await this.#ownDealIds(table)) await this.reconciler.reconcile(dealId)
  }

  /** Others write to the disk too. */
  async #watchDisk(): Promise<void> {
    const { disk } = this.#resources
    const shortage = await disk.shortage()
    if (shortage && !this.#isDiskLow) this.#node.notify({ type: 'host_disk_low', text: shortage.message })
    this.#isDiskLow = shortage !== undefined
    if (!shortage) await disk.keepBallast(this.copies.bytes)
    else if (this.#isSwept) await this.copies.shrinkTo(await disk.capacity(this.copies.bytes))
  }

  /** Whether the final state is sure to have every slot. A stake from the last run may still wait in the outbox. */
  async #isUpToDate(): Promise<boolean> {
    const { synced, outbox } = await this.#node.status()
    return synced && outbox === 0
  }

  async #review(): Promise<number> {
    if (!this.#isCounted && (await this.#isUpToDate())) {
      await this.resume()
      // A deal that is known already may be busy with a long download.
      for (const dealId of await this.#ownDealIds(unsettledDeals)) {
        if (!this.#resources.budget.get(dealId)?.collateral) await this.reconciler.reconcile(dealId)
      }
      this.reconciler.allowStakes()
      this.#isCounted = true
      this.#reviewAtMs = 0
    }
    if (this.#node.now() >= this.#reviewAtMs) {
      await this.resume()
      const own = await this.#ownDealIds(unsettledDeals)
      const open = this.#isAutomatic ? await this.#node.view(openDealIds) : []
      for (const dealId of new Set([...own, ...open])) this.reconciler.schedule(dealId)
      this.#reviewAtMs = this.#node.now() + REVIEW_MS
      this.#payWatch.check()
      await this.#watchDisk()
    }
    this.#isSwept ||= await this.#sweep()
    return this.#isSwept ? this.#reviewAtMs : this.#node.now() + SWEEP_RETRY_MS
  }

  /** Waits for downloads that may be resuming. */
  async #sweep(): Promise<boolean> {
    if (!this.#isCounted || !this.reconciler.isIdle || !(await this.#isUpToDate())) return false
    await this.#reconcileAll(dealsByAccount)
    await this.#coreStore.sweep()
    return true
  }
}
