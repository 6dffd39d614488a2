// Autobase makes a batch final once the indexers have acked it, and then each other's acks. Acks that cross
// count for little and make everybody reorder, so the indexers take turns, in a ring.
import { toHex } from '../../contract/kernel/address.ts'
import { quorumOf } from '../../contract/membership/subnet.ts'
import { hasEnoughSignatures } from '../../runtime/holepunch/autobase-signing.ts'
import type { Loops } from '../async/loops.ts'
import { isPausing, TokenBucket } from '../async/waiting.ts'
import type { Base } from '../log/base.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Mesh } from '../net/mesh.ts'
import type { OwnLog } from './own-log.ts'

/** How long an indexer waits for each one whose turn comes before its own, beyond the links' delay. */
const TURN_MS = 120
/** A block that is not pushed takes one and a half. */
const ROUND_TRIPS_A_TURN = 2
const MAX_LINK_DELAY_MS = 3000
/** Turns that are too short for a batch's work cross for ever, so each crossing lengthens them, up to about two seconds. */
const BACKOFF = { factor: 1.5, maxSteps: 7 }
const CHECK_MS = 500
/** For as long as nothing new is final: enough to untangle any tip, too little to bloat the log in an outage. */
const INSISTENCE = { burst: 8, perSecond: 0.2 }

interface AckParts {
  readonly base: Base
  readonly final: FinalState
  readonly mesh: Mesh
  readonly loops: Loops
  readonly ownLog: OwnLog
  readonly writerKey: string
  now(): number
}

export class Acks {
  readonly #parts: AckParts
  #heads = ''
  #wait = { sinceMs: 0, forMs: 0 }
  #crossings = 0
  #insistence = new TokenBucket(INSISTENCE)

  constructor(parts: AckParts) {
    this.#parts = parts
  }

  start(): void {
    const { base, final, loops } = this.#parts
    base.on('update', loops.start('acks', () => this.#step(), final.changed).wake)
    final.changed.listen(() => {
      this.#insistence = new TokenBucket(INSISTENCE)
      this.#crossings = Math.max(0, this.#crossings - 1)
    })
  }

  /** Acks only while something is not final, so an idle subnet writes nothing. */
  async #step(): Promise<number | undefined> {
    const { base, mesh, ownLog, now } = this.#parts
    if (!this.#hasUnsigned() || !mesh.isIndexer) return undefined

    const heads = this.#presentHeads()
    if (heads !== this.#heads) {
      if (this.#lastWriter() === undefined) this.#crossings = Math.min(this.#crossings + 1, BACKOFF.maxSteps)
      // An ack that the batch no longer needs would only grow the log.
      this.#pause((this.#turnsAhead() + (hasEnoughSignatures(base) ? 1 : 0)) * this.#turnMs())
    }
    this.#heads = heads
    const { sinceMs, forMs } = this.#wait
    if (isPausing(now(), sinceMs, sinceMs + forMs)) return sinceMs + forMs

    if (ownLog.mayWrite) await base.ack()
    // After indexers have written at the same time, Autobase can conclude on each of them that no ack
    // would help, though a further round does.
    if (ownLog.mayWrite && this.#presentHeads() === heads && this.#mayInsist()) await base.append(null)
    return this.#pause(CHECK_MS + this.#turnsAhead() * this.#turnMs())
  }

  /** Returns when it ends. The jitter parts two indexers that disagree on whose turn it is. */
  #pause(durationMs: number): number {
    this.#wait = { sinceMs: this.#parts.now(), forMs: durationMs * (1 + Math.random() / 2) }
    return this.#wait.sinceMs + this.#wait.forMs
  }

  #turnMs(): number {
    const { final, mesh } = this.#parts
    const roundTripsMs = (final.current?.terms.indexers ?? []).map(
      (other) => mesh.linkTo(other)?.roundTripMs ?? 0
    )
    const linkDelayMs = Math.min(ROUND_TRIPS_A_TURN * Math.max(0, ...roundTripsMs), MAX_LINK_DELAY_MS)
    return linkDelayMs + TURN_MS * BACKOFF.factor ** this.#crossings
  }

  #hasUnsigned(): boolean {
    const { length, signedLength } = this.#parts.base.view
    return length > signedLength
  }

  #presentHeads(): string {
    return this.#parts.base
      .heads()
      .map(({ key, length }) => `${toHex(key)}:${length}`)
      .join()
  }

  /** The writer keys of the indexers within reach, in order. */
  #ring(): string[] {
    const { final, mesh, writerKey } = this.#parts
    const indexers = final.current?.terms.indexers ?? []
    return indexers
      .filter((other) => other.writerKey === writerKey || mesh.linkTo(other))
      .map((other) => other.writerKey)
  }

  /** Who wrote the end of the log, unless it has several. */
  #lastWriter(): string | undefined {
    const [head, ...others] = this.#parts.base.heads()
    return head && others.length === 0 ? toHex(head.key) : undefined
  }

  #turnsAhead(): number {
    const ring = this.#ring()
    const last = ring.indexOf(this.#lastWriter() ?? '')
    return (ring.indexOf(this.#parts.writerKey) - last - 1 + ring.length) % ring.length
  }

  #mayInsist(): boolean {
    const { base, final, writerKey } = this.#parts
    if (!this.#hasUnsigned() || !base.writable || base.appending || base.isFastForwarding()) return false
    const hasQuorum = final.current !== undefined && this.#ring().length >= quorumOf(final.current.terms)
    return hasQuorum && this.#lastWriter() !== writerKey && this.#insistence.take()
  }
}
