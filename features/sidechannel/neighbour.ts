// One connection, and the rate limit that all channels on it share, in both directions.
import { toHex } from '../../contract/kernel/address.ts'
import { TokenBucket, within } from '../../protocol/index.ts'
import { Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import type { Invite } from './credentials.ts'
import { type LinkEnd, Outgoing } from './outgoing.ts'
import type { Settings } from './settings.ts'

const STRIKE_WINDOW_MS = 5000
const BLOCK_MS = 30_000
const FINISH_MS = 1000
/** It carries nothing. A peer that opens it says that a link to it can be closed, and opened again. */
const REOPENS_LINKS = 'surety/sidechannel/1'

/** One channel on one connection. */
export interface Link extends LinkEnd {
  readonly neighbour: Neighbour
  /** The terms of the latest invite that this neighbour showed. */
  invited?: Invite['payload']
}

export class Neighbour {
  readonly key: string
  readonly mux: Protomux
  readonly outgoing: Outgoing
  readonly #connection: Connection
  readonly #maxStrikes: number
  readonly #incoming: TokenBucket
  #strikesMs: number[] = []
  #blockedUntilMs = 0
  #reopensLinks = false

  constructor(connection: Connection, settings: Settings) {
    const perSecond = settings.sidechannelRateBytes
    const burst = perSecond === 0 ? Number.POSITIVE_INFINITY : settings.sidechannelRateBurst
    this.key = toHex(connection.remotePublicKey)
    this.#connection = connection
    this.mux = Protomux.from(connection)
    this.#maxStrikes = settings.sidechannelMaxStrikes
    this.#incoming = new TokenBucket({ perSecond, burst })
    this.outgoing = new Outgoing(this.mux, { perSecond, burst })

    const onopen = () => {
      this.#reopensLinks = true
    }
    const offer = () => this.mux.createChannel({ protocol: REOPENS_LINKS, onopen })?.open()
    this.mux.pair({ protocol: REOPENS_LINKS }, offer)
    offer()
  }

  /** Intercom does not: it holds on to a link that was closed, and refuses another for that channel. */
  get reopensLinks(): boolean {
    return this.#reopensLinks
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

  /** Gives what was sent a moment to arrive: a script's last message comes just before its node closes. */
  async finish(): Promise<void> {
    const isEmpty = this.outgoing.hasBeenUsed && (await this.outgoing.emptied(FINISH_MS))
    if (isEmpty) await within(FINISH_MS, this.#connection.flush())
  }
}
