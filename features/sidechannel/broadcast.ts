// An indexer's side of an activity channel: final events as frames, for peers that do not have the log.
import b4a from 'b4a'
import type { FinalEvent, Loop, Node } from '../../protocol/index.ts'
import type { Channel } from './channel.ts'
import { ACTIVITY_CHANNELS, carries, latestSeq } from './deliveries.ts'

/** For all indexers and both channels together, since relays bring them all over one connection. */
const SUBNET_BYTES_PER_SECOND = 48_000
const MAX_GROUP_LENGTH = 16_000
const FRAME_OVERHEAD_BYTES = 700
const MIN_PAUSE_MS = 100
/** Further behind than this, live news is worth more than complete news. */
const MAX_BACKLOG_EVENTS = 2000

export class Broadcast {
  readonly #node: Node
  readonly #channel: Channel
  readonly #indexers: () => readonly string[]
  readonly #loop: Loop
  /** Undefined while nobody listens. */
  #nextSeq: number | undefined
  #pausedUntilMs = 0
  /** Whether the last frame had no room for all that was waiting. */
  #isOverrun = false

  constructor(node: Node, channel: Channel, indexers: () => readonly string[]) {
    this.#node = node
    this.#channel = channel
    this.#indexers = indexers
    this.#loop = node.loop(`broadcast on ${channel.name}`, () => this.#step())
  }

  wake(): void {
    this.#loop.wake()
  }

  close(): void {
    this.#loop.close()
  }

  async #step(): Promise<number | undefined> {
    const node = this.#node
    const indexers = this.#indexers()
    if (this.#channel.audience.every(({ neighbour }) => indexers.includes(neighbour.key))) {
      this.#nextSeq = undefined
      this.#isOverrun = false
      return undefined
    }
    if (node.now() < this.#pausedUntilMs) return this.#pausedUntilMs

    const latest = await latestSeq(node)
    const from = this.#nextSeq ?? latest + 1
    this.#nextSeq = from
    if (from > latest) return undefined

    const { message, through } =
      this.#isOverrun && latest - from >= MAX_BACKLOG_EVENTS
        ? { message: { type: 'events_skipped', subnet: node.subnet, from, to: latest }, through: latest }
        : await this.#group(from, latest)
    if (message) await this.#channel.send(message)
    this.#nextSeq = through + 1
    this.#isOverrun = through < latest
    if (!message) return undefined

    const bytes = b4a.byteLength(JSON.stringify(message)) + FRAME_OVERHEAD_BYTES
    const bytesPerMs = SUBNET_BYTES_PER_SECOND / 1000 / indexers.length / ACTIVITY_CHANNELS.length
    this.#pausedUntilMs = node.now() + Math.max(MIN_PAUSE_MS, Math.ceil(bytes / bytesPerMs))
    return this.#pausedUntilMs
  }

  /** As many events as fit in a frame. A lone event goes as it is, as TracOracle's subscribers expect. */
  async #group(from: number, latest: number): Promise<{ message: object | undefined; through: number }> {
    const events: FinalEvent[] = []
    let length = 0
    let through = from - 1
    for await (const event of this.#node.events(from)) {
      through = event.seq
      if (carries(this.#channel.name, event)) {
        events.push(event)
        length += JSON.stringify(event).length
      }
      if (through >= latest || length >= MAX_GROUP_LENGTH) break
    }
    const message = events.length > 1 ? { type: 'events', subnet: this.#node.subnet, events } : events[0]
    return { message, through }
  }
}
