// Keeps an eye on this account's deals, from its start on and after every event that concerns one.
import { isOver } from '../../contract/hosting/deal.ts'
import { unsettledDealsOf } from '../../contract/hosting/shares.ts'
import { slotViews } from '../../contract/hosting/views.ts'
import { DAY_MS, HOUR_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { KeyedQueue, type Loop, messageOf, type Node } from '../../protocol/index.ts'
import { dealsFor } from '../drives/own.ts'
import { tellOfUnfilled } from '../offers/unfilled.ts'
import { Vacancies } from '../offers/vacancies.ts'
import { sharedAddressOf } from './addresses.ts'
import { Announcer } from './announcer.ts'
import { Follower } from './follower.ts'
import { Notes } from './notes.ts'
import { assess, confirmedUntil, type DealState, readDeal, warningTimes } from './risks.ts'
import { cancelSuperseded } from './superseded.ts'
import { Uploads } from './uploads.ts'

/** How long after a start nothing is said of a state that has not caught up. */
const CATCH_UP_MS = 10 * SECOND_MS
/** A deal that has expired is mentioned at each start for this long, unless another has taken its place. */
const REMIND_MS = 30 * DAY_MS
const ADDRESS_CHECK_MS = { complete: DAY_MS, incomplete: HOUR_MS }
const RETRY_MS = 5 * SECOND_MS

interface Watched {
  readonly uploads: Uploads
  readonly announcer: Announcer
  isSafe: boolean
  /** When time alone changes what there is to say. */
  dueMs: number
  addresses: { servers: string; dueMs: number }
}

export class Watcher {
  readonly notes: Notes
  readonly follower: Follower
  readonly vacancies: Vacancies
  readonly #node: Node
  readonly #deals = new Map<number, Watched>()
  readonly #looking = new KeyedQueue<number>()
  #timer: Loop | undefined
  #isCaughtUp = false

  constructor(node: Node) {
    this.#node = node
    this.notes = new Notes(node)
    this.vacancies = new Vacancies(node)
    this.follower = new Follower(node, this.notes, (dealId) => this.#look(dealId))
    const speakAtMs = Date.now() + node.networkTimeoutMs(CATCH_UP_MS)
    const resuming = node.loop('sponsor', async () => {
      const { synced, outbox } = await node.status()
      this.#isCaughtUp = synced || Date.now() >= speakAtMs
      for (const dealId of await this.dealIds()) {
        this.start()
        this.#look(dealId)
      }
      if (!synced || outbox > 0) return node.now() + SECOND_MS
      resuming.close()
      return undefined
    })
  }

  /** The deals that this account sponsors, and those that have lately expired. */
  async dealIds(): Promise<number[]> {
    const ids = new Set(await this.notes.dealIds())
    await this.#node.view(async (ctx) => {
      for await (const deal of unsettledDealsOf(ctx, ctx.caller)) {
        if (deal.terms.sponsor === ctx.caller && !isOver(deal)) ids.add(deal.id)
      }
    })
    return [...ids].sort((a, b) => a - b)
  }

  /** Reading every event costs something, so a node that sponsors nothing does not. */
  start(): void {
    if (this.#timer) return
    this.#timer = this.#node.loop('deals', async () => this.#lookAtDue())
    tellOfUnfilled(this.#node)
    this.#listen().catch((error) => this.#warn(error))
    this.#hearPublisher().catch((error) => this.#warn(error))
  }

  async #listen(): Promise<void> {
    for await (const event of this.#node.events()) {
      if (!('hosting_id' in event)) continue
      const dealId = Number(event.hosting_id)
      const isNew = event.type === 'hosting_created' && event.sponsor === this.#node.identity.address
      const watched = this.#deals.get(dealId) ?? (isNew ? this.#watch(dealId, { isNew }) : undefined)
      if (watched && !(watched.isSafe && event.type === 'challenge_passed')) this.#look(dealId)
      // It may take the place of one that has expired.
      if (isNew) this.#lookAtAll()
    }
  }

  async #hearPublisher(): Promise<void> {
    for await (const { type } of this.#node.notices()) {
      if (type !== 'published') continue
      this.#lookAtAll()
      this.follower.hurry()
    }
  }

  #lookAtAll(): void {
    for (const dealId of this.#deals.keys()) this.#look(dealId)
  }

  #lookAtDue(): number | undefined {
    let nextMs = Number.POSITIVE_INFINITY
    for (const [dealId, watched] of this.#deals) {
      if (watched.dueMs <= this.#node.now()) {
        // Stands if the look fails.
        watched.dueMs = this.#node.now() + RETRY_MS
        this.#look(dealId)
      }
      nextMs = Math.min(nextMs, watched.dueMs)
    }
    return Number.isFinite(nextMs) ? nextMs : undefined
  }

  #look(dealId: number): void {
    this.#looking.nudge(dealId, () => this.#review(dealId)).catch((error) => this.#warn(error))
  }

  #watch(dealId: number, { isNew }: { isNew: boolean }): Watched {
    const watched = {
      uploads: new Uploads(this.#node, dealId),
      announcer: new Announcer(this.#node, dealId, { isNew }),
      isSafe: false,
      dueMs: Number.POSITIVE_INFINITY,
      addresses: { servers: '', dueMs: 0 }
    }
    this.#deals.set(dealId, watched)
    // The note outlasts the deal, so that its end is heard of even after a long absence.
    this.notes.noteDeal(dealId, {}).catch((error) => this.#warn(error))
    return watched
  }

  async #review(dealId: number): Promise<void> {
    const node = this.#node
    const maySpeak = this.#isCaughtUp
    const sinceMs = node.now()
    const watched = this.#deals.get(dealId) ?? this.#watch(dealId, { isNew: false })
    const state = await node.view((ctx) => readDeal(ctx, dealId))
    const { deal, cores } = state
    this.follower.set(dealId, deal.terms.follows && !isOver(deal))
    const assessment = await assess(node, this.notes, state)
    watched.isSafe = assessment.safe_to_go_offline
    await (watched.isSafe || isOver(deal) ? watched.uploads.finish(cores) : watched.uploads.show(cores))

    const isDone = isOver(deal) && (deal.phase === 'cancelled' || (await this.#hasSuccessor(state)))
    if (maySpeak && !isDone) watched.announcer.tell(state, assessment)
    const forgetAtMs = state.summary.ends_at + REMIND_MS
    if (isDone || (maySpeak && isOver(deal) && node.now() >= forgetAtMs)) {
      this.#deals.delete(dealId)
      watched.announcer.withdraw()
      return this.notes.noteDeal(dealId, undefined)
    }
    if (maySpeak && !isOver(deal)) this.#checkAddresses(state, watched)
    const times = isOver(deal)
      ? [state.summary.kept_until ?? 0, forgetAtMs]
      : [...warningTimes(state), confirmedUntil(state), watched.addresses.dueMs]
    watched.dueMs = Math.min(...times.filter((timeMs) => timeMs > sinceMs))
    this.#timer?.wake()
    if (maySpeak) await cancelSuperseded(node, state)
  }

  async #hasSuccessor({ deal, cores }: DealState): Promise<boolean> {
    const others = await this.#node.view((ctx) => dealsFor(ctx, cores[0]?.key ?? ''))
    return others.some((other) => other.deal.id > deal.id || !isOver(other.deal))
  }

  #checkAddresses({ deal }: DealState, watched: Watched): void {
    const servers = slotViews(deal).flatMap(({ state, server }) =>
      state === 'stored' && server ? [server] : []
    )
    const nowMs = this.#node.now()
    if (servers.join() === watched.addresses.servers && nowMs < watched.addresses.dueMs) return
    const check = { servers: servers.join(), dueMs: nowMs + ADDRESS_CHECK_MS.incomplete }
    watched.addresses = check
    const run = async () => {
      const { shared, isComplete } = await sharedAddressOf(this.#node, servers)
      if (watched.addresses !== check || !this.#deals.has(deal.id)) return
      if (isComplete) check.dueMs = nowMs + ADDRESS_CHECK_MS.complete
      if (isComplete || shared) await this.notes.noteDeal(deal.id, { sharedAddress: shared })
      this.#look(deal.id)
    }
    run().catch((error) => this.#warn(error))
  }

  #warn(error: unknown): void {
    if (!this.#node.isClosing) this.#node.log.warn(`sponsor: ${messageOf(error)}`)
  }
}
