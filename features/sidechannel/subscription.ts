// A subscriber's side of an activity channel. It reads the log, not the frames: the log holds only this
// subnet's final events, each once and in order, under the signatures of a majority of indexers.
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { type LocalStore, type Loop, type Node, within } from '../../protocol/index.ts'
import { activityNotice, carries, latestSeq } from './deliveries.ts'

/** Between portions the cursor is saved, and readers of notices get their turn. */
const EVENTS_PER_PORTION = 1024
const FIRST_SYNC_MS = 5 * SECOND_MS

export class Subscription {
  readonly #node: Node
  readonly #channel: string
  /** False keeps the place, and so the events, for a later run. */
  readonly #isDelivering: boolean
  /** The next event to deliver on each channel. */
  readonly #cursors: LocalStore<number>
  readonly #loop: Loop
  #running: Promise<unknown> = Promise.resolve()
  #isClosed = false
  #events: ReturnType<Node['events']> | undefined

  constructor(node: Node, channel: string, isDelivering: boolean) {
    this.#node = node
    this.#channel = channel
    this.#isDelivering = isDelivering
    this.#cursors = node.local('sidechannel-cursors')
    this.#loop = node.loop(`subscription to ${channel}`, () => this.#advance())
  }

  /** Once this resolves, no later event is missed, provided that an indexer can be reached. */
  async begin(): Promise<void> {
    await within(this.#node.networkTimeoutMs(FIRST_SYNC_MS), this.#advance())
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#loop.close()
    // It may be waiting for a peer to send the events.
    this.#events?.close()
    await this.#running
  }

  async cancel(): Promise<void> {
    await this.close()
    await this.#cursors.write([[this.#channel, undefined]])
  }

  /** Delivers the next portion, and returns when to go on. */
  #advance(): Promise<number | undefined> {
    const step = this.#running.then(() => this.#step())
    this.#running = step.catch(() => {})
    return step
  }

  async #step(): Promise<number | undefined> {
    if (this.#isClosed) return undefined
    const node = this.#node
    const from = await this.#cursors.get(this.#channel)
    if (from === undefined) {
      // Before the first sync, the subnet's whole history would pass for news.
      if (!(await node.sync(node.networkTimeoutMs(FIRST_SYNC_MS)))) return node.now() + SECOND_MS
      await this.#cursors.write([[this.#channel, (await latestSeq(node)) + 1]])
      return undefined
    }
    if (!this.#isDelivering) return undefined
    const latest = await latestSeq(node)
    if (from > latest || this.#isClosed) return undefined

    let next = from
    try {
      this.#events = node.events(from)
      for await (const event of this.#events) {
        if (this.#isClosed || node.isClosing) break
        if (carries(this.#channel, event)) node.notify(activityNotice(this.#channel, event))
        next = event.seq + 1
        if (next > latest || next - from >= EVENTS_PER_PORTION) break
      }
    } finally {
      await this.#cursors.write([[this.#channel, next]])
    }
    return next > latest ? undefined : node.now()
  }
}
