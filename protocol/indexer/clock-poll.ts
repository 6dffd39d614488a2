// Before it writes, an indexer asks the others for their clocks. The answers bring the quorum clock
// up to date, show that a majority is there to make the batch final, and expose a wrong clock of its own.
// A sender's notice has them answer half a round trip early. Such a reading counts only for the transactions that
// it names, while their poll is open. It may have been read before they came, so it cannot vouch for this indexer's
// clock as an answer does: one that was long on its way would agree with a slow clock. The last answer must have done that.
import { type ClockReading, readingDigest } from '../../contract/batch.ts'
import { type Address, fromHex, toHex } from '../../contract/kernel/address.ts'
import { quorumTime } from '../../contract/kernel/clock.ts'
import { quorumOf, type Subnet, writersOf } from '../../contract/membership/subnet.ts'
import { sign } from '../../runtime/holepunch/crypto.ts'
import { Signal, TokenBucket } from '../async/waiting.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Mesh } from '../net/mesh.ts'
import { type Answer, digestOf, MAX_NOTICED_TXS } from '../net/messages.ts'
import type { Neighbour } from '../net/neighbour.ts'
import type { Store } from '../store/store.ts'

const ANSWER_TIMEOUT_MS = 3000
/** Clocks closer than this count as agreeing. */
const AGREEMENT_MS = 1000
/** More than an idle subnet can use. */
const EARLY_READINGS = { burst: 20, perSecond: 20 }

const isNear = (aheadMs: number) => Math.abs(aheadMs) < AGREEMENT_MS

/** What an open poll does with each indexer's early reading. */
type Hearers = Map<Neighbour, (reading: ClockReading) => void>

interface Attendance {
  /** Whether a majority of the indexers, this one included, took part. */
  readonly hasQuorum: boolean
  readonly readings: ClockReading[]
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
  readonly #earlyLimit = new TokenBucket(EARLY_READINGS)
  /** The indexers whose latest answer agreed with this machine's clock. */
  readonly #agreeing = new Set<Address>()
  #correctionMs = 0
  #batch: { readonly digest: string; readonly hearers: Hearers } | undefined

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
    mesh.listeners.notice = ({ carrier, digest }) => {
      const indexer = final.current?.terms.indexers.find(({ address }) => address === carrier)
      const link = indexer && mesh.isIndexer && mesh.linkTo(indexer)
      if (link && this.#earlyLimit.take()) link.sendEarlyReading({ reading: this.#ownReading(), digest })
    }
    mesh.listeners.earlyReading = ({ reading, digest }, from) => {
      if (digest === this.#batch?.digest && reading.indexer === from.address)
        this.#batch.hearers.get(from)?.(reading)
    }
  }

  now(): number {
    return this.#wallClock() + this.#correctionMs
  }

  /** Hears everybody out. */
  askAll(subnet: Subnet): Promise<Attendance> {
    return this.#ask(subnet, true, new Map())
  }

  /** For a batch of `txs`. A majority whose clocks agree is enough. */
  async askForBatch(subnet: Subnet, txs: readonly Uint8Array[]): Promise<Attendance> {
    const hearers: Hearers = new Map()
    const mayBeNoticed = txs.length > 0 && txs.length <= MAX_NOTICED_TXS
    this.#batch = mayBeNoticed ? { digest: digestOf(txs), hearers } : undefined
    const attendance = await this.#ask(subnet, false, hearers)
    this.#batch = undefined
    return attendance
  }

  async #ask(subnet: Subnet, waitForAll: boolean, hearers: Hearers): Promise<Attendance> {
    const isSeated = subnet.indexers.some(({ writerKey }) => writerKey === this.#store.writer.key)
    const others = subnet.indexers.flatMap((indexer) => this.#mesh.linkTo(indexer) ?? [])
    const answers: Answer<'clock'>[] = []
    const clocks = new Map<Address, { reading: ClockReading; aheadMs: number }>()
    const heard = new Signal()
    const askedAtMs = this.#wallClock()
    // A clock was read at some moment between question and answer, so only time outside that counts.
    const aheadMsOf = ({ timeMs }: ClockReading) =>
      timeMs - Math.min(Math.max(timeMs, askedAtMs), this.#wallClock())
    let outstanding = others.length

    for (const other of others) {
      hearers.set(other, (reading) => {
        // One that disagrees may only have been long on its way, which the answer will show.
        const aheadMs = aheadMsOf(reading)
        if (clocks.has(other.address) || !this.#agreeing.has(other.address) || !isNear(aheadMs)) return
        clocks.set(other.address, { reading, aheadMs })
        heard.fire()
      })
      void other.ask('clock', {}, ANSWER_TIMEOUT_MS).then((answer) => {
        this.#agreeing.delete(other.address)
        if (answer?.reading.indexer === other.address) {
          const aheadMs = aheadMsOf(answer.reading)
          if (isNear(aheadMs)) this.#agreeing.add(other.address)
          clocks.set(other.address, { reading: answer.reading, aheadMs })
          answers.push(answer)
          this.silent.delete(other.address)
        } else this.silent.add(other.address)
        outstanding--
        heard.fire()
      })
    }

    const aheadMs = () => [...(isSeated ? [0] : []), ...[...clocks.values()].map((clock) => clock.aheadMs)]
    const hasQuorum = () => aheadMs().length >= quorumOf(subnet)
    const agree = () => isNear(Math.max(...aheadMs()) - Math.min(...aheadMs()))
    await heard.until(() => outstanding === 0 || (!waitForAll && hasQuorum() && agree()))

    this.#compare(aheadMs(), isSeated, hasQuorum() && agree())
    const readings = [...clocks.values()].map(({ reading }) => reading)
    return { hasQuorum: hasQuorum(), readings, answers: [...answers] }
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
