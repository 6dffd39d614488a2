// An indexer's writing: batches and ticks. It has one batch in flight at a time, and what arrives
// meanwhile makes up the next. So a batch is a single transaction when idle, and thousands under load.
import { encodeBatch } from '../../contract/batch.ts'
import { nextDueMs } from '../../contract/kernel/timers.ts'
import { type Indexer, quorumOf, writersOf } from '../../contract/membership/subnet.ts'
import type { Loop } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import { hasRoomForCopy, roomOf } from '../hand-over/view-copy.ts'
import type { Archive } from '../log/archive.ts'
import type { Base } from '../log/base.ts'
import type { FinalState, Snapshot } from '../log/final-state.ts'
import type { Mesh } from '../net/mesh.ts'
import type { Store } from '../store/store.ts'
import type { BatchDelay } from './batch-delay.ts'
import type { ClockPoll } from './clock-poll.ts'
import { type Mempool, NOTHING } from './mempool.ts'
import type { OwnLog } from './own-log.ts'

const RETRY_MS = 250
const CANDIDATE_CHECK_MS = 50
/** Each indexer gives those before it this long to tick, so that usually only one does. */
const TICK_STAGGER_MS = 400
const MAX_TICK_DELAY_MS = 1200

interface SequencerParts {
  readonly archive: Archive
  readonly base: Base
  readonly final: FinalState
  readonly mesh: Mesh
  readonly mempool: Mempool
  readonly batchDelay: BatchDelay
  readonly clockPoll: ClockPoll
  readonly loops: Loops
  readonly ownLog: OwnLog
  readonly store: Store
  readonly writerKey: string
}

export class Sequencer {
  readonly #parts: SequencerParts
  readonly #gathering: Loop
  readonly #writing: Loop
  /** The next batch. It is gathered, and its signatures checked, while the one before it is under way. */
  #next = NOTHING
  #latest = NOTHING
  /** The view's length just after the latest batch. */
  #latestLength = 0
  /** A batch is wanted while the view has this length. */
  #signatureWantedAt: number | undefined

  constructor(parts: SequencerParts) {
    const { base, final, mesh, loops } = parts
    this.#parts = parts
    this.#gathering = loops.start('gathering', () => this.#gather())
    this.#writing = loops.start('writing', () => this.#write(), final.changed, mesh.rerouted)
    // A reorder can leave nothing unsigned without making anything new final.
    base.on('update', this.#writing.wake)
  }

  /** No transactions at all ask for a first signature on a new view, without which light nodes cannot follow it. */
  accept(txs: readonly Uint8Array[], source: string): void {
    const { mempool, batchDelay, clockPoll } = this.#parts
    if (txs.length === 0) {
      this.#signatureWantedAt = this.#parts.base.view.manifest?.prologue?.length
      this.#writing.wake()
      return
    }
    if (mempool.isEmpty) batchDelay.begin(clockPoll.now())
    mempool.add(txs, source)
    batchDelay.note(txs)
    this.#gathering.wake()
  }

  async #gather(): Promise<number | undefined> {
    const { final, mempool, batchDelay, clockPoll } = this.#parts
    if (!final.current || this.#next !== NOTHING || mempool.isEmpty) return undefined
    const holdUntilMs = batchDelay.holdUntilMs(quorumOf(final.current.terms), clockPoll.now())
    if (holdUntilMs !== undefined) return holdUntilMs
    const gathered = await mempool.take(final.current, this.#latest)
    if (gathered.txs.length === 0) return 0
    this.#next = gathered
    this.#writing.wake()
    return undefined
  }

  async #write(): Promise<number | undefined> {
    const { archive, base, final, mempool, ownLog, clockPoll, writerKey } = this.#parts
    const snapshot = final.current
    const isOurs = (writer: Indexer) => writer.writerKey === writerKey
    if (!snapshot || !writersOf(snapshot.terms).some(isOurs)) {
      mempool.clear()
      this.#next = this.#latest = NOTHING
      return undefined
    }
    if (!base.writable || !(await ownLog.confirm(snapshot.terms))) return clockPoll.now() + RETRY_MS
    // A reorder can shorten the view, so a view with nothing unsigned also shows that the latest batch is final.
    if (final.unsignedLength > 0 && final.length < this.#latestLength) return undefined
    if (final.unsignedLength === 0) this.#latest = NOTHING

    // A candidate's first batch, though empty, is what seats it, and from then on the others rely on its copy.
    const isCandidate = snapshot.terms.candidates.some(isOurs)
    if (isCandidate && !archive.isWhole) return clockPoll.now() + CANDIDATE_CHECK_MS
    if (isCandidate && !hasRoomForCopy(await roomOf(this.#parts.store))) {
      throw new Error('This node becomes an indexer once its disk has as much free as its log folder takes.')
    }
    const isWanted = this.#next !== NOTHING || isCandidate || base.view.length === this.#signatureWantedAt
    const dueMs = isWanted ? 0 : await this.#tickDue(snapshot)
    if (dueMs === undefined) return undefined
    const wakeAtMs = dueMs + this.#tickDelayMs(snapshot)
    return clockPoll.now() < wakeAtMs ? wakeAtMs : this.#append(snapshot, dueMs)
  }

  /** Writes nothing without a majority to make it final, or before their clocks have reached `dueMs`. */
  async #append({ terms, clock }: Snapshot, dueMs: number): Promise<number> {
    const { base, final, clockPoll } = this.#parts
    const { hasQuorum, readings } = await clockPoll.askForBatch(terms, this.#next.txs)
    const stampMs = clockPoll.now()
    if (!hasQuorum) return stampMs + RETRY_MS
    const timesMs = [stampMs, ...readings.map(({ timeMs }) => timeMs)].sort((a, b) => b - a)
    const reachedMs = Math.max(clock.nowMs, timesMs[quorumOf(terms) - 1] ?? 0)
    if (reachedMs < dueMs && this.#next === NOTHING) return stampMs + Math.min(dueMs - reachedMs, RETRY_MS)

    const { txs } = this.#next
    this.#latest = this.#next
    this.#next = NOTHING
    this.#gathering.wake()
    await base.append(encodeBatch({ stampMs, readings, txs }))
    this.#latestLength = base.view.length
    await final.refresh()
    return 0
  }

  /** When the next timer falls due, unless another indexer's batch is on its way and may see to it. */
  async #tickDue(snapshot: Snapshot): Promise<number | undefined> {
    return this.#parts.final.unsignedLength > 0 ? undefined : nextDueMs(snapshot)
  }

  #tickDelayMs({ terms }: Snapshot): number {
    const { mesh, writerKey } = this.#parts
    const rank = terms.indexers.findIndex((indexer) => indexer.writerKey === writerKey)
    const ahead = terms.indexers.slice(0, Math.max(rank, 0)).filter((indexer) => mesh.linkTo(indexer))
    return Math.min(ahead.length * TICK_STAGGER_MS, MAX_TICK_DELAY_MS)
  }
}
