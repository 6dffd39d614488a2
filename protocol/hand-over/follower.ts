// Decides when this node fast-forwards to the views of other indexers, and to which.
import { decodeBatch } from '../../contract/batch.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import {
  dropJump,
  fastForward,
  hasPendingJump,
  onPointer,
  readBlock,
  retryFastForward
} from '../../runtime/holepunch/autobase-fast-forward.ts'
import { readAllRows } from '../../runtime/holepunch/system-rows.ts'
import type { Loops } from '../async/loops.ts'
import type { Base } from '../log/base.ts'
import type { FinalState } from '../log/final-state.ts'
import { timeoutOn } from '../net/dht.ts'
import type { Store } from '../store/store.ts'
import { UNCERTIFIED_RULES } from './certificate.ts'
import type { Certificates } from './certificates.ts'
import type { Exchange } from './exchange.ts'
import { MEETING_CHECK_MS, type Meeting } from './meeting.ts'
import type { Rivals } from './rivals.ts'
import type { Terms } from './terms.ts'

/** A short way is replayed. A base that gets no further for this long lacks rows that left with the old view. */
const STALL_MS = 3000
const CHECK_MS = 500
const RETRY_MS = 10_000

interface FollowerParts {
  readonly base: Base
  readonly certificates: Certificates
  readonly exchange: Exchange
  readonly final: FinalState
  readonly loops: Loops
  readonly meeting: Meeting
  readonly release: (() => void) | undefined
  readonly rivals: Rivals
  readonly store: Store
  readonly terms: Terms
  now(): number
}

export class Follower {
  readonly #parts: FollowerParts
  /** Set while an empty base is kept from replaying the log. */
  #release: (() => void) | undefined
  /** Until it has been on the chain from the subnet's key, this node has no term of its own to trust. */
  #isNew: boolean
  /** The system key that writers' blocks name, and the base's own at that time. Nobody need have signed for it. */
  #pointer: { key: string; from: string } | undefined
  #hasFollowedPointer = false
  #progress = { place: '', sinceMs: 0 }
  #retryAtMs = 0

  constructor(parts: FollowerParts) {
    const { base, certificates, exchange, loops, meeting, release, terms } = parts
    this.#parts = parts
    this.#release = release
    this.#isNew = release !== undefined
    const step = () => (this.#release ? this.#join(this.#release) : this.#keepUp())
    loops.start('following', step, certificates.changed, exchange.answered, meeting.dialled, terms.changed)
    onPointer(base, (key) => this.#notePointer(toHex(key)))
    loops.repeat('fast-forward retry', RETRY_MS, () => retryFastForward(base))
    // A store that the first release fast-forwarded may lack some.
    if (!release) readAllRows(base.core, base.core.signedLength, 0).catch(() => {})
  }

  #notePointer(key: string): void {
    this.#pointer = { key, from: toHex(this.#parts.base.core.key) }
    this.#parts.exchange.lookInto(key)
  }

  async #join(release: () => void): Promise<number | undefined> {
    const { base, certificates, meeting, rivals, store, now } = this.#parts
    const { anchor } = rivals
    if (!meeting.hasOneChain) return undefined
    if (!meeting.mayEnter()) return now() + MEETING_CHECK_MS

    const hasCheckpoint = anchor !== store.memory.subnet
    let target = hasCheckpoint
      ? certificates.endFrom(anchor)
      : certificates.chainFrom(anchor).at(-1)?.systemKey
    if (!target) {
      const pointer = this.#pointer?.key ?? (await this.#foundersPointer())
      if (pointer && !this.#pointer) return void this.#notePointer(pointer)
      target = pointer && certificates.endFrom(pointer)
      this.#hasFollowedPointer = pointer !== undefined
    }
    if (target) await fastForward(base, fromHex(target), hasCheckpoint)
    if (rivals.isDisputed(anchor)) dropJump(base)
    // Replaying the log instead would be to take the founder's word.
    if ((hasCheckpoint || rivals.isDisputed(anchor)) && !hasPendingJump(base)) return now() + CHECK_MS
    this.#release = undefined
    release()
    return 0
  }

  /** Undefined on a subnet that has had certificates from its start. */
  async #foundersPointer(): Promise<string | undefined> {
    const { base, store } = this.#parts
    const founder = store.cores.get({ key: base.key })
    try {
      const { value } = await readBlock(founder, 0)
      if ((value && decodeBatch(value))?.genesis?.rules !== UNCERTIFIED_RULES) return undefined
      const { systemKey } = await readBlock(founder, founder.length - 1)
      return systemKey ? toHex(systemKey) : undefined
    } finally {
      await founder.close()
    }
  }

  async #keepUp(): Promise<number | undefined> {
    const { base, store, now } = this.#parts
    const target = this.#target()
    if (!target) return this.#pointer && !this.#parts.final.current ? now() + CHECK_MS : undefined

    const place = `${toHex(base.core.key)} ${base.core.length} ${target.key}`
    if (place !== this.#progress.place || base.flushing) this.#progress = { place, sinceMs: Date.now() }
    const isStalled = Date.now() - this.#progress.sinceMs >= timeoutOn(store.memory, STALL_MS)
    const isWaiting = Date.now() < this.#retryAtMs && this.#retryAtMs <= Date.now() + RETRY_MS
    if (base.flushing || hasPendingJump(base) || isWaiting) return now() + CHECK_MS
    const isForced = target.isAstray || isStalled
    // A writer that replays the change copies the view that it holds. One that jumped would fetch it all again.
    if (base.writable && !isForced) return now() + CHECK_MS

    const startMs = Date.now()
    await fastForward(base, fromHex(target.key), isForced)
    // An attempt holds the base up, so those that time out must leave it room to replay.
    this.#retryAtMs = hasPendingJump(base)
      ? 0
      : Date.now() + Math.min(Date.now() - startMs + CHECK_MS, RETRY_MS)
    return now() + CHECK_MS
  }

  /** Where the subnet has got to, if not here. Astray is a state that its history does not hold. */
  #target(): { key: string; isAstray: boolean } | undefined {
    const { base, certificates, exchange, final, meeting, rivals, terms } = this.#parts
    const { present } = terms
    if (present && rivals.isDisputed(present.systemKey)) return undefined
    const [next] = present ? certificates.chainFrom(present.systemKey) : []
    if (next) {
      return {
        key: certificates.endFrom(next.systemKey),
        isAstray: base.core.signedLength > next.startLength
      }
    }

    const end = rivals.isDisputed(rivals.anchor) ? undefined : certificates.chainFrom(rivals.anchor).at(-1)
    if (end && end.systemKey === present?.systemKey) this.#isNew = false
    if (end && this.#isNew && (this.#hasFollowedPointer || end.startLength > (present?.startLength ?? 0))) {
      return { key: end.systemKey, isAstray: this.#hasFollowedPointer }
    }

    const pointer = this.#pointer
    if (!present || pointer?.from !== present.systemKey || final.current?.terms.rules !== UNCERTIFIED_RULES)
      return undefined
    if (!meeting.hasMetPeers() || !exchange.hasAskedAfter(present.systemKey)) return undefined
    return { key: certificates.endFrom(pointer.key), isAstray: false }
  }
}
