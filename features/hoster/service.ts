// Runs a host. Events only say which deal to look at: what to do always follows from the final state,
// so a restart, or an event that is seen twice, changes nothing.
import { unsettledDeals, vacancies } from '../../contract/hosting/deal.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { type EventStream, type FinalEvent, messageOf, type Node } from '../../protocol/index.ts'
import type { Budget } from './budget.ts'
import { CoreStore } from './core-store.ts'
import { Downloads } from './downloads.ts'
import { Reconciler } from './reconciler.ts'
import { Scrubber } from './scrubber.ts'
import { Slots } from './slots.ts'

const REVIEW_MS = MINUTE_MS
const SWEEP_RETRY_MS = 2 * SECOND_MS

const DEAL_EVENTS = new Set([
  'hosting_created',
  'slot_opened',
  'hosting_updated',
  'hosting_extended',
  'hosting_ended'
])
const OWN_SLOT_EVENTS = new Set(['slot_filled', 'hosting_accepted', 'host_evicted', 'host_released'])
/** Credits or admission may be all that a deal was waiting for. */
const OWN_MEANS_EVENTS = new Set(['transferred', 'minted', 'writer_added', 'hosting_claimed'])

interface HostSettings {
  /** Whether it takes deals, consents to extensions and claims by itself. */
  readonly isAutomatic: boolean
  readonly stallMs: number
}

async function ownDealIds(ctx: QueryContext): Promise<number[]> {
  const ids: number[] = []
  for await (const { row } of unsettledDeals.scan(ctx, { prefix: [ctx.caller] })) ids.push(row)
  return ids
}

async function openDealIds(ctx: QueryContext): Promise<number[]> {
  const ids: number[] = []
  for await (const { row } of vacancies.scan(ctx)) ids.push(row.id)
  return ids
}

export class HostService {
  readonly downloads: Downloads
  readonly reconciler: Reconciler
  readonly #node: Node
  readonly #isAutomatic: boolean
  readonly #coreStore: CoreStore
  readonly #scrubber: Scrubber
  readonly #events: EventStream<FinalEvent>
  #resumed: Promise<void> | undefined
  #reviewAtMs = 0
  #isSwept = false

  constructor(node: Node, budget: Budget, { isAutomatic, stallMs }: HostSettings) {
    this.#node = node
    this.#isAutomatic = isAutomatic
    this.#coreStore = new CoreStore(node)
    this.downloads = new Downloads(node, this.#coreStore, stallMs)
    const slots = new Slots(node, this.#coreStore, budget, this.downloads)
    this.#scrubber = new Scrubber(node, this.#coreStore, slots)
    this.reconciler = new Reconciler(node, slots, this.#scrubber, isAutomatic)
    this.#events = node.events()
    this.#listen().catch((error) => node.log.warn(`hoster: ${messageOf(error)}`))
    node.loop('hoster', () => this.#review())
  }

  /** Settles once the slots from before the start are served, and counted against the limits. */
  resume(): Promise<void> {
    this.#resumed ??= this.#alignOwnDeals().catch((error) => {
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
    if (isOwn && event.type === 'proof_requested') this.#scrubber.defend(dealId)
  }

  async #alignOwnDeals(): Promise<void> {
    for (const dealId of await this.#node.view(ownDealIds)) await this.reconciler.reconcile(dealId)
  }

  async #review(): Promise<number> {
    if (this.#node.now() >= this.#reviewAtMs) {
      await this.resume()
      const own = await this.#node.view(ownDealIds)
      const open = this.#isAutomatic ? await this.#node.view(openDealIds) : []
      for (const dealId of new Set([...own, ...open])) this.reconciler.schedule(dealId)
      this.#reviewAtMs = this.#node.now() + REVIEW_MS
    }
    this.#isSwept ||= await this.#sweep()
    return this.#isSwept ? this.#reviewAtMs : this.#node.now() + SWEEP_RETRY_MS
  }

  /** Waits for downloads that may be resuming, and for a state that is sure to have every slot. */
  async #sweep(): Promise<boolean> {
    if (!this.reconciler.isIdle) return false
    const { synced, outbox } = await this.#node.status()
    if (!synced || outbox > 0) return false
    await this.#alignOwnDeals()
    await this.#coreStore.sweep()
    return true
  }
}
