// Notices that the machine has slept, has been offline, or is seen at a new address. A router that gets
// a new address tells nobody, so the only way to know is to keep asking.
import { randomBytes } from '../../runtime/holepunch/crypto.ts'
import type { Dht, DhtAddress } from '../../runtime/holepunch/swarm.ts'

export const WATCH_MS = 4000
/** More than a check takes when every ping times out. */
const SLEEP_MS = 15_000
const WITNESSES = 2

interface Witness {
  readonly node: DhtAddress
  /** A symmetric NAT shows each of them another port, so each is compared only with itself. */
  sees: DhtAddress | undefined
}

const isSame = (a: DhtAddress, b: DhtAddress) => a.host === b.host && a.port === b.port

export class AddressWatch {
  readonly #dht: Dht
  #witnesses: Witness[] = []
  #checkedAtMs = Date.now()
  #wasAway = false
  #changedAtMs = Date.now()

  constructor(dht: Dht) {
    this.#dht = dht
  }

  /** Since the latest sleep, outage or move. */
  get onlineMs(): number {
    const isAway = this.#wasAway || Date.now() - this.#checkedAtMs > SLEEP_MS
    return isAway ? 0 : Math.abs(Date.now() - this.#changedAtMs)
  }

  /** What has happened since the last check that got an answer. Call it every `WATCH_MS`. */
  async check(): Promise<'moved' | 'back' | undefined> {
    this.#noteSleep()
    const answers = await this.#ask()
    this.#noteSleep()
    if (answers.length === 0) {
      this.#wasAway = true
      return undefined
    }

    const compared = answers.flatMap(({ before, now }) => (before ? [isSame(before, now)] : []))
    const wasAway = this.#wasAway
    this.#wasAway = false
    // After an absence there may be nobody left to compare with.
    const hasMoved = compared.length > 0 ? !compared.includes(true) : wasAway
    if (!hasMoved && !wasAway) return undefined
    this.#changedAtMs = Date.now()
    return hasMoved ? 'moved' : 'back'
  }

  #noteSleep(): void {
    this.#wasAway ||= Date.now() - this.#checkedAtMs > SLEEP_MS
    this.#checkedAtMs = Date.now()
  }

  /** Those who do not answer are replaced the next time. */
  async #ask(): Promise<{ before: DhtAddress | undefined; now: DhtAddress }[]> {
    const dht = this.#dht
    if (dht.toArray().length === 0 && !dht.destroyed) {
      const finding = dht.findNode(randomBytes(32))
      await finding.finished().catch(() => {})
    }
    const spare = dht.toArray().filter((node) => !this.#witnesses.some((each) => isSame(each.node, node)))
    const recruits = spare.slice(0, WITNESSES).map((node) => ({ node, sees: undefined }))
    const asked = [...this.#witnesses, ...recruits].slice(0, WITNESSES)
    const replies = await Promise.all(asked.map(({ node }) => dht.ping(node).catch(() => undefined)))

    const answers = asked.flatMap(({ node, sees }, at) => {
      const now = replies[at]?.to
      return now ? [{ node, before: sees, now }] : []
    })
    this.#witnesses = answers.map(({ node, now }) => ({ node, sees: now }))
    return answers
  }
}
