// Before it writes, an indexer asks the others for their clocks. The answers bring the quorum clock
// up to date, show that a majority is there to make the batch final, and expose a wrong clock of its own.
import { type ClockReading, readingDigest } from '../../contract/batch.ts'
import { type Address, fromHex, toHex } from '../../contract/kernel/address.ts'
import { quorumTime } from '../../contract/kernel/clock.ts'
import { quorumOf, type Subnet, writersOf } from '../../contract/membership/subnet.ts'
import { sign } from '../../runtime/holepunch/crypto.ts'
import { Signal } from '../async/waiting.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Mesh } from '../net/mesh.ts'
import type { Answer } from '../net/messages.ts'
import type { Store } from '../store/store.ts'

const ANSWER_TIMEOUT_MS = 3000
/** Clocks closer than this count as agreeing. */
const AGREEMENT_MS = 1000

interface Attendance {
  /** Whether a majority of the indexers, this one included, took part. */
  readonly hasQuorum: boolean
  readonly answers: readonly Answer<'clock'>[]
}

export class ClockPoll {
  /** The indexers that were asked last time, and did not answer. */
  readonly silent = new Set<Address>()
  /** This machine's clock less the indexers'; undefined while there is nobody to compare with. */
  offsetMs: number | undefined
  readonly #mesh: Mesh
  readonly #store: Store
  readonly #wallClock: () => number
  #correctionMs = 0

  constructor(mesh: Mesh, store: Store, final: FinalState, wallClock: () => number) {
    this.#mesh = mesh
    this.#store = store
    this.#wallClock = wallClock
    mesh.answerers.clock = async (_, from) => {
      const asker =
        final.current && writersOf(final.current.terms).find(({ address }) => address === from.address)
      const askerLength = asker ? await this.#knownLength(asker.writerKey) : 0
      return { reading: this.#ownReading(), finalLength: final.length, askerLength }
    }
  }

  now(): number {
    return this.#wallClock() + this.#correctionMs
  }

  /** `waitForAll` hears everybody out, where otherwise a majority whose clocks agree is enough. */
  async ask(subnet: Subnet, waitForAll = false): Promise<Attendance> {
    const isSeated = subnet.indexers.some(({ writerKey }) => writerKey === this.#store.writer.key)
    const others = subnet.indexers.flatMap((indexer) => this.#mesh.linkTo(indexer) ?? [])
    const answers: Answer<'clock'>[] = []
    const aheadMs = isSeated ? [0] : []
    const heard = new Signal()
    let outstanding = others.length

    for (const other of others) {
      const askedAtMs = this.#wallClock()
      void other.ask('clock', {}, ANSWER_TIMEOUT_MS).then((answer) => {
        if (answer?.reading.indexer === other.address) {
          // It read its clock at some moment between question and answer, so only time outside that counts.
          const { timeMs } = answer.reading
          aheadMs.push(timeMs - Math.min(Math.max(timeMs, askedAtMs), this.#wallClock()))
          answers.push(answer)
          this.silent.delete(other.address)
        } else this.silent.add(other.address)
        outstanding--
        heard.fire()
      })
    }

    const hasQuorum = () => aheadMs.length >= quorumOf(subnet)
    const agree = () => Math.max(...aheadMs) - Math.min(...aheadMs) < AGREEMENT_MS
    await heard.until(() => outstanding === 0 || (!waitForAll && hasQuorum() && agree()))

    this.#compare(aheadMs, isSeated, hasQuorum() && agree())
    return { hasQuorum: hasQuorum(), answers: [...answers] }
  }

  #compare(aheadMs: readonly number[], isSeated: boolean, isAgreed: boolean): void {
    const others = aheadMs.slice(isSeated ? 1 : 0)
    // Of two clocks that disagree, either may be the wrong one. Of three, the middle one is right.
    const canTell = aheadMs.length >= 3
    this.offsetMs = others.length === 0 ? undefined : -quorumTime(canTell ? aheadMs : others) || 0
    if (!isSeated || isAgreed) this.#correctionMs = 0
    else if (canTell) this.#correctionMs = quorumTime(aheadMs)
  }

  #ownReading(): ClockReading {
    const { identity, memory } = this.#store
    const timeMs = this.#wallClock()
    const signature = toHex(sign(readingDigest(memory.subnet, timeMs), identity.keyPair.secretKey))
    return { indexer: identity.address, timeMs, signature }
  }

  async #knownLength(writerKey: string): Promise<number> {
    const core = this.#store.cores.get({ key: fromHex(writerKey), active: false })
    await core.ready()
    const { length } = core
    await core.close()
    return length
  }
}
