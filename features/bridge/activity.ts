// Activity for the bridge's clients. A notice only says how far a channel has come; each client then reads
// the log at its own pace, so a burst loses nothing, and the next client gets what came while none was there.
import { type LocalStore, messageOf, type Node, type Notice } from '../../protocol/index.ts'
import { activityNotice, carries, latestSeq } from '../sidechannel/deliveries.ts'

interface Listener {
  readonly isOpen: boolean
  deliver(notice: Notice): void
  drained(): Promise<void>
}

/** One client's place on one channel. */
interface Place {
  next: number
  last: number
  isReading: boolean
}

export class ActivityFeed {
  readonly #node: Node
  /** For each channel, the first event that no client was there to take. */
  readonly #store: LocalStore<number>
  readonly #missed = new Map<string, number>()
  readonly #places = new Map<Listener, Map<string, Place>>()
  #written: Promise<unknown> = Promise.resolve()

  constructor(node: Node) {
    this.#node = node
    this.#store = node.local('bridge-missed')
  }

  async load(): Promise<this> {
    for await (const [channel, seq] of this.#store.scan()) this.#missed.set(channel, seq)
    return this
  }

  add(listener: Listener): void {
    const places = new Map<string, Place>()
    this.#places.set(listener, places)
    for (const [channel, next] of this.#missed) {
      const place = { next, last: next, isReading: false }
      places.set(channel, place)
      this.#setMissed(channel, undefined)
      latestSeq(this.#node).then((seq) => this.#read(listener, channel, place, seq), this.#warn)
    }
  }

  remove(listener: Listener): void {
    const places = this.#places.get(listener) ?? []
    this.#places.delete(listener)
    if (this.#places.size > 0) return
    for (const [channel, { next, last }] of places) if (next <= last) this.#setMissed(channel, next)
  }

  reached(channel: string, seq: number): void {
    if (this.#places.size === 0 && !this.#missed.has(channel)) this.#setMissed(channel, seq)
    for (const [listener, places] of this.#places) {
      const place = places.get(channel) ?? { next: seq, last: seq, isReading: false }
      places.set(channel, place)
      this.#read(listener, channel, place, seq)
    }
  }

  left(channel: string): void {
    if (this.#missed.has(channel)) this.#setMissed(channel, undefined)
    for (const places of this.#places.values()) places.delete(channel)
  }

  async close(): Promise<void> {
    for (const listener of this.#places.keys()) this.remove(listener)
    await this.#written
  }

  readonly #warn = (error: unknown) => {
    if (!this.#node.isClosing) this.#node.log.warn(`The bridge's activity: ${messageOf(error)}`)
  }

  #setMissed(channel: string, seq: number | undefined): void {
    if (seq === undefined) this.#missed.delete(channel)
    else this.#missed.set(channel, seq)
    this.#written = this.#written.then(() => this.#store.write([[channel, seq]])).catch(this.#warn)
  }

  /** Never rejects. */
  async #read(listener: Listener, channel: string, place: Place, upTo: number): Promise<void> {
    place.last = Math.max(place.last, upTo)
    if (place.isReading || place.next > place.last) return
    place.isReading = true
    try {
      for await (const event of this.#node.events(place.next)) {
        await listener.drained()
        if (!listener.isOpen || this.#places.get(listener)?.get(channel) !== place) return
        if (carries(channel, event)) listener.deliver(activityNotice(channel, event))
        place.next = event.seq + 1
        place.isReading = place.next <= place.last
        if (!place.isReading) return
      }
    } catch (error) {
      place.isReading = false
      this.#warn(error)
    }
  }
}
