// Follows this account's deals: says when it is safe to go offline, and pins new versions where asked.
import { type Deal, isOver, pinsOf, requireDeal } from '../../contract/hosting/deal.ts'
import { unsettledDealsOf } from '../../contract/hosting/shares.ts'
import { hostingUpdate } from '../../contract/hosting/sponsoring.ts'
import { summaryOf } from '../../contract/hosting/views.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { KeyedQueue, type Loop, messageOf, type Node, Semaphore, UNTIL_FINAL } from '../../protocol/index.ts'
import { lookUp } from './lookup.ts'
import { Uploads } from './uploads.ts'

const FOLLOW_MS = MINUTE_MS
const LOOKUPS_AT_ONCE = 2

interface Watched {
  readonly uploads: Uploads
  /** How many sound copies it had when last seen, and of which version. */
  stored: number
  version?: number
  isSafe: boolean
  isFollowed: boolean
  followAtMs: number
  /** Why the last attempt to follow failed, so that it is said once. */
  trouble: string | undefined
}

export class Watcher {
  readonly #node: Node
  readonly #deals = new Map<number, Watched>()
  readonly #looking = new KeyedQueue<number>()
  readonly #following = new KeyedQueue<number>()
  readonly #lookups = new Semaphore(LOOKUPS_AT_ONCE)
  #follower: Loop | undefined

  constructor(node: Node) {
    this.#node = node
    const resuming = node.loop('sponsor', async () => {
      const { synced, outbox } = await node.status()
      await node.view(async (ctx) => {
        for await (const deal of unsettledDealsOf(ctx, ctx.caller)) {
          if (deal.terms.sponsor !== ctx.caller || isOver(deal)) continue
          this.start()
          this.#look(deal.id)
        }
      })
      if (!synced || outbox > 0) return node.now() + SECOND_MS
      resuming.close()
      return undefined
    })
  }

  /** Reading every event costs something, so a node that sponsors nothing does not. */
  start(): void {
    if (this.#follower) return
    this.#follower = this.#node.loop('follow', async () => this.#followDue())
    this.#listen().catch((error) => this.#warn(error))
    this.#hearPublisher().catch((error) => this.#warn(error))
  }

  async #listen(): Promise<void> {
    for await (const event of this.#node.events()) {
      if (!('hosting_id' in event)) continue
      const dealId = Number(event.hosting_id)
      const isNew = event.type === 'hosting_created' && event.sponsor === this.#node.identity.address
      const watched = this.#deals.get(dealId) ?? (isNew ? this.#watch(dealId, 0) : undefined)
      if (watched && !(watched.isSafe && event.type === 'challenge_passed')) this.#look(dealId)
    }
  }

  async #hearPublisher(): Promise<void> {
    for await (const { type } of this.#node.notices()) {
      if (type !== 'published') continue
      for (const watched of this.#deals.values()) watched.followAtMs = 0
      this.#follower?.wake()
    }
  }

  #look(dealId: number): void {
    this.#looking.nudge(dealId, () => this.#review(dealId)).catch((error) => this.#warn(error))
  }

  async #review(dealId: number): Promise<void> {
    const { deal, summary, cores } = await this.#node.view(async (ctx) => {
      const deal = await requireDeal(ctx, dealId)
      return { deal, summary: await summaryOf(ctx, deal), cores: await pinsOf(ctx, dealId, deal.version) }
    })
    const watched = this.#deals.get(dealId) ?? this.#watch(dealId, summary.stored)
    if (isOver(deal)) {
      this.#deals.delete(dealId)
      return watched.uploads.stop()
    }

    // Quick hosts can store a new version between two looks, which leaves the count as it was.
    const isSafeAnew = summary.safe_to_go_offline && deal.version !== (watched.version ?? deal.version)
    if (summary.stored !== watched.stored || isSafeAnew) this.#tell(deal, summary.stored, watched.stored)
    watched.stored = summary.stored
    watched.version = deal.version
    watched.isSafe = summary.safe_to_go_offline
    if (watched.isFollowed !== deal.terms.follows) this.#follower?.wake()
    watched.isFollowed = deal.terms.follows
    await (watched.isSafe ? watched.uploads.stop() : watched.uploads.show(cores))
  }

  #watch(dealId: number, stored: number): Watched {
    const uploads = new Uploads(this.#node, dealId)
    const watched: Watched = {
      uploads,
      stored,
      isSafe: false,
      isFollowed: false,
      followAtMs: 0,
      trouble: undefined
    }
    this.#deals.set(dealId, watched)
    return watched
  }

  #tell({ id, terms: { replicas }, version }: Deal, stored: number, before: number): void {
    const about = { hosting_id: String(id), stored, replicas, version }
    if (stored === replicas) {
      const text = `Deal ${id} is proven by ${counted(stored, 'host')}: it is safe to go offline.`
      this.#node.notify({ type: 'safe_to_go_offline', ...about, text })
    } else {
      const text = `Deal ${id} ${stored > before ? 'has' : 'is down to'} ${stored} of ${replicas} proven copies of version ${version}.`
      this.#node.notify({ type: 'hosting_copies', ...about, text })
    }
  }

  #followDue(): number | undefined {
    let nextMs: number | undefined
    for (const [dealId, watched] of this.#deals) {
      if (!watched.isFollowed) continue
      if (watched.followAtMs <= this.#node.now()) {
        watched.followAtMs = Number.POSITIVE_INFINITY
        this.#following.nudge(dealId, () => this.#follow(dealId, watched)).catch((error) => this.#warn(error))
      }
      nextMs = Math.min(nextMs ?? watched.followAtMs, watched.followAtMs)
    }
    return nextMs
  }

  async #follow(dealId: number, watched: Watched): Promise<void> {
    let waitMs = FOLLOW_MS
    try {
      const deal = await this.#node.view((ctx) => requireDeal(ctx, dealId))
      waitMs = Math.min(waitMs, deal.terms.periodMs)
      if (deal.phase === 'running') await this.#pinIfGrown(deal)
      watched.trouble = undefined
    } catch (error) {
      const code = error instanceof SuretyError ? error.code : 'node_failed'
      if (code !== watched.trouble && !this.#node.isClosing) {
        const text = `Deal ${dealId} cannot follow its core. ${messageOf(error)}`
        this.#node.notify({ type: 'follow_failed', hosting_id: String(dealId), code, text })
      }
      watched.trouble = code
    }
    watched.followAtMs = this.#node.now() + waitMs
    this.#follower?.wake()
  }

  async #pinIfGrown({ id, version }: Deal): Promise<void> {
    const [pinned] = await this.#node.view((ctx) => pinsOf(ctx, id, version))
    if (!pinned) return
    const cores = await this.#lookups.run(() => lookUp(this.#node, { key: fromHex(pinned.key) }))
    // A drive's blobs grow before its index does, and are no new version until then.
    if (cores[0]?.fork === pinned.fork && cores[0].length <= pinned.length) return
    const args = { hosting_id: id, cores }
    await this.#node.transact(hostingUpdate, args, { sim: true })
    await this.#node.transact(hostingUpdate, args, UNTIL_FINAL)
  }

  #warn(error: unknown): void {
    if (!this.#node.isClosing) this.#node.log.warn(`sponsor: ${messageOf(error)}`)
  }
}
