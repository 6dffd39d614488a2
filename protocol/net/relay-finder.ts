// Keeps one relay at hand. A connection to it stays open, which shows that it still answers.
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { type Connection, type Dht, isAnswered } from '../../runtime/holepunch/swarm.ts'
import { isPausing, within } from '../async/waiting.ts'
import { RELAY_TOPIC } from './relay.ts'

const DIAL_MS = 10_000
/** A relay sends a keep-alive every 5 s. */
const SILENCE_MS = 16_000
const DIALS_AT_ONCE = 4
const FIRST_PAUSE_MS = 1000
const MAX_PAUSE_MS = 60_000

/** Drawn at random, which spreads the load. */
function someOf(keys: Iterable<string>): string[] {
  const drawn = [...keys].map((key) => ({ key, lot: Math.random() })).sort((a, b) => a.lot - b.lot)
  return drawn.slice(0, DIALS_AT_ONCE).map(({ key }) => key)
}

export class RelayFinder {
  /** Stays while a lost connection is being replaced, since the relay may well be there still. */
  key: string | undefined
  readonly #dht: Dht
  #connection: Connection | undefined
  #isTrusted = false
  #searchedAtMs = 0
  #pauseMs = 0

  constructor(dht: Dht) {
    this.#dht = dht
  }

  /** Has the next `tend` search, however long searches have failed. */
  hurry(): void {
    this.#pauseMs = 0
  }

  /** Anybody can announce a relay that drops all it gets, so those of the subnet's indexers come first. */
  async tend(trustedKeys: () => Promise<string[]>): Promise<void> {
    if (this.#connection && this.#isTrusted) return
    if (isPausing(Date.now(), this.#searchedAtMs, this.#searchedAtMs + this.#pauseMs)) return
    this.#pauseMs = Math.min(Math.max(2 * this.#pauseMs, FIRST_PAUSE_MS), MAX_PAUSE_MS)

    this.#isTrusted = await this.#adoptOneOf(await trustedKeys())
    if (!this.#connection && !(await this.#adoptOneOf(await this.#announced()))) this.key = undefined
    this.#searchedAtMs = Date.now()
  }

  async #announced(): Promise<Set<string>> {
    const keys = new Set<string>()
    if (this.#dht.destroyed) return keys
    for await (const { peers } of this.#dht.lookup(RELAY_TOPIC)) {
      for (const { publicKey } of peers) keys.add(toHex(publicKey))
    }
    return keys
  }

  /** Takes the first that answers. */
  async #adoptOneOf(keys: Iterable<string>): Promise<boolean> {
    if (this.#dht.destroyed) return false
    const dials = someOf(keys).map((key) => this.#dht.connect(fromHex(key)).on('error', () => {}))
    const opening = dials.map(async (dial) => ((await isAnswered(dial)) ? dial : Promise.reject()))
    const chosen = await within(DIAL_MS, Promise.any(opening)).catch(() => undefined)
    for (const dial of dials) if (dial !== chosen) dial.destroy()
    if (!chosen || chosen.destroyed) return false

    this.#connection?.destroy()
    this.#connection = chosen
    this.key = toHex(chosen.remotePublicKey)
    chosen.setTimeout(SILENCE_MS)
    chosen.resume()
    chosen.once('close', () => {
      if (this.#connection !== chosen) return
      this.#connection = undefined
      this.hurry()
    })
    return true
  }
}
