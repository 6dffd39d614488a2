// Pins each new version of the deals that ask for it.
import { type Deal, pinsOf, requireDeal } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { hostingUpdate } from '../../contract/hosting/sponsoring.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { MINUTE_MS } from '../../contract/kernel/words.ts'
import {
  errorCode,
  KeyedQueue,
  type Loop,
  messageOf,
  type Node,
  Semaphore,
  UNTIL_FINAL
} from '../../protocol/index.ts'
import { publicationsOf } from '../drives/own.ts'
import { MissingBlocks } from './finder.ts'
import type { Notes } from './notes.ts'
import { pin, pinFields } from './pinning.ts'
import { grownShards } from './vault.ts'

const FOLLOW_MS = MINUTE_MS
const LOOKUPS_AT_ONCE = 2

interface Followed {
  dueMs: number
  /** The code with which the last attempt failed, so that it is said once. */
  failure?: string | undefined
}

function hasGrown(before: readonly Pin[], cores: readonly Pin[]): boolean {
  // A drive's blobs grow before its index does, and are no new version until then.
  const leading = cores[0]?.writer ? cores : cores.slice(0, 1)
  return leading.some(
    ({ fork, length }, at) => fork !== before[at]?.fork || length > (before[at]?.length ?? 0)
  )
}

export class Follower {
  readonly #node: Node
  readonly #notes: Notes
  readonly #onChange: (dealId: number) => void
  readonly #deals = new Map<number, Followed>()
  readonly #turns = new KeyedQueue<number>()
  readonly #lookups = new Semaphore(LOOKUPS_AT_ONCE)
  #loop: Loop | undefined

  /** `onChange` hears when a deal's note has changed. */
  constructor(node: Node, notes: Notes, onChange: (dealId: number) => void) {
    this.#node = node
    this.#notes = notes
    this.#onChange = onChange
  }

  set(dealId: number, isFollowed: boolean): void {
    if (isFollowed === this.#deals.has(dealId)) return
    if (isFollowed) this.#deals.set(dealId, { dueMs: 0 })
    else this.#deals.delete(dealId)
    this.#loop ??= this.#node.loop('follow', async () => this.#followDue())
    this.#loop.wake()
  }

  /** Something has been published. */
  hurry(): void {
    for (const dealId of this.#deals.keys()) void this.#turns.nudge(dealId, () => this.#follow(dealId))
  }

  /** Resolves once the deal has been looked at, and whatever is new has been pinned. */
  followNow(dealId: number): Promise<void> {
    return this.#turns.run(dealId, () => this.#follow(dealId))
  }

  #followDue(): number | undefined {
    let nextMs = Number.POSITIVE_INFINITY
    for (const [dealId, followed] of this.#deals) {
      if (followed.dueMs <= this.#node.now()) {
        followed.dueMs = Number.POSITIVE_INFINITY
        void this.#turns.nudge(dealId, () => this.#follow(dealId))
      }
      nextMs = Math.min(nextMs, followed.dueMs)
    }
    return Number.isFinite(nextMs) ? nextMs : undefined
  }

  /** Never rejects. */
  async #follow(dealId: number): Promise<void> {
    const followed = this.#deals.get(dealId) ?? { dueMs: 0 }
    let waitMs = FOLLOW_MS
    try {
      const deal = await this.#node.view((ctx) => requireDeal(ctx, dealId))
      waitMs = Math.min(waitMs, deal.terms.periodMs)
      if (deal.phase === 'running' && deal.terms.follows) await this.#pinIfGrown(deal)
      followed.failure = undefined
      await this.#note(dealId, undefined)
    } catch (error) {
      await this.#report(dealId, followed, error).catch(() => {})
    }
    followed.dueMs = this.#node.now() + waitMs
    this.#loop?.wake()
  }

  async #pinIfGrown(deal: Deal): Promise<void> {
    const { id: dealId, version } = deal
    const node = this.#node
    const before = await node.view((ctx) => pinsOf(ctx, dealId, version))
    const [first] = before
    if (!first) return
    // Of an own drive, only the end of a publish is a version worth keeping.
    const length = (await publicationsOf(node)).find(({ key }) => key === first.key)?.length
    if (length !== undefined && length <= first.length) return
    const link = { key: fromHex(first.key), version: length ? { fork: first.fork, length } : undefined }
    const pinned = await this.#lookups
      .run(() => pin(node, this.#notes, link, before))
      .catch((error) => {
        // A vault's hosts do not serve the drive itself, so silence only means that its author is away.
        if (!deal.terms.vault || errorCode(error) !== 'unavailable' || error instanceof MissingBlocks)
          throw error
      })
    if (!pinned) return
    if (pinned.omission && first.writer) throw pinned.omission
    if (!hasGrown(before, pinned.cores)) return
    const args = { hosting_id: dealId, ...(await pinFields(node, pinned)) }
    const shards = (sim: boolean) => grownShards(node, deal, before, pinned, { sim })
    await node.transact(hostingUpdate, { ...args, ...(await shards(true)) }, { sim: true })
    await node.transact(hostingUpdate, { ...args, ...(await shards(false)) }, UNTIL_FINAL)
  }

  async #report(dealId: number, followed: Followed, error: unknown): Promise<void> {
    const code = error instanceof SuretyError ? error.code : 'node_failed'
    // Somebody else has pinned it meanwhile, or the deal is over.
    if (this.#node.isClosing || code === 'nothing_to_update' || code === 'hosting_ended') return
    if (code !== followed.failure) {
      const text = `Deal ${dealId} cannot follow its core. ${messageOf(error)}`
      this.#node.notify({ type: 'follow_failed', hosting_id: String(dealId), code, text })
    }
    followed.failure = code
    // Where nobody answers, nothing shows that there is a later version.
    if (code !== 'unavailable' || error instanceof MissingBlocks) await this.#note(dealId, messageOf(error))
  }

  async #note(dealId: number, followFailure: string | undefined): Promise<void> {
    if (followFailure === (await this.#notes.ofDeal(dealId)).followFailure) return
    await this.#notes.noteDeal(dealId, { followFailure })
    this.#onChange(dealId)
  }
}
