// One connection, and the rate limit that all channels on it share, in both directions.
import { toHex } from '../../contract/kernel/address.ts'
import { Signal, TokenBucket, within } from '../../protocol/index.ts'
import { type Channel, type Message, Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import type { Settings } from './settings.ts'

const STRIKE_WINDOW_MS = 5000
const BLOCK_MS = 30_000
const MAX_QUEUED_BYTES = 1_000_000
/** Frames bunch up on the way, so sending right at a neighbour's limit would earn strikes. */
const SENDING_SHARE = 0.85
const PACE_MS = 50
const FINISH_MS = 1000

/** One channel on one connection. */
export interface Link {
  readonly neighbour: Neighbour
  readonly wire: Channel
  readonly frames: Message<Uint8Array>
  isOpen: boolean
  /** When the invite that this neighbour showed runs out. */
  invitedUntilMs: number
}

export class Neighbour {
  readonly key: string
  readonly mux: Protomux
  readonly #connection: Connection
  readonly #emptied = new Signal()
  #hasSent = false
  readonly #maxStrikes: number
  readonly #incoming: TokenBucket
  readonly #outgoing: TokenBucket
  readonly #largestCharge: number
  #strikesMs: number[] = []
  #blockedUntilMs = 0
  readonly #queue: { link: Link; frame: Uint8Array }[] = []
  #queuedBytes = 0
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(connection: Connection, settings: Settings) {
    const perSecond = settings.sidechannelRateBytes
    const burst = perSecond === 0 ? Number.POSITIVE_INFINITY : settings.sidechannelRateBurst
    this.key = toHex(connection.remotePublicKey)
    this.#connection = connection
    this.mux = Protomux.from(connection)
    this.#maxStrikes = settings.sidechannelMaxStrikes
    this.#incoming = new TokenBucket({ perSecond, burst })
    this.#largestCharge = burst * SENDING_SHARE
    this.#outgoing = new TokenBucket({ perSecond: perSecond * SENDING_SHARE, burst: this.#largestCharge })
  }

  /** Charges a frame that has arrived. False if it is to be dropped. */
  admit(byteCount: number): boolean {
    const nowMs = Date.now()
    if (nowMs < this.#blockedUntilMs) return false
    if (this.#incoming.take(byteCount)) return true

    this.#strikesMs = [...this.#strikesMs.filter((atMs) => nowMs - atMs < STRIKE_WINDOW_MS), nowMs]
    if (this.#strikesMs.length >= this.#maxStrikes) this.#blockedUntilMs = nowMs + BLOCK_MS
    return false
  }

  /** False if too much is waiting already. */
  send(link: Link, frame: Uint8Array): boolean {
    if (this.#queue.length > 0 && this.#queuedBytes + frame.length > MAX_QUEUED_BYTES) return false
    this.#hasSent = true
    this.#queue.push({ link, frame })
    this.#queuedBytes += frame.length
    this.flush()
    return true
  }

  /** Sends what the rate and the connection allow. Called again when a link drains or closes. */
  flush(): void {
    clearTimeout(this.#timer)
    for (let next = this.#queue[0]; next; next = this.#queue[0]) {
      const { link, frame } = next
      if (link.isOpen) {
        if (!link.wire.drained) return
        if (!this.#outgoing.take(Math.min(frame.length, this.#largestCharge))) {
          this.#timer = setTimeout(() => this.flush(), PACE_MS)
          return
        }
      }
      this.#queue.shift()
      this.#queuedBytes -= frame.length
      if (link.isOpen) link.frames.send(frame)
    }
    this.#emptied.fire()
  }

  /** Gives what was sent a moment to arrive: a script's last message comes just before its node closes. */
  async finish(): Promise<void> {
    if (!this.#hasSent) return
    const isEmpty = await this.#emptied.until(() => this.#queue.length === 0, FINISH_MS)
    if (isEmpty) await within(FINISH_MS, this.#connection.flush())
  }
}
