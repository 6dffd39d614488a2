// An indexer's writing: batches and ticks. It has one batch in flight at a time, and what arrives
// meanwhile makes up the next. So a batch is a single transaction when idle, and thousands under load.
import { encodeBatch } from '../../contract/batch.ts'
import { nextDueMs } from '../../contract/kernel/timers.ts'
import { quorumOf } from '../../contract/membership/subnet.ts'
import type { Base } from '../log/base.ts'
import type { FinalState, Snapshot } from '../log/final-state.ts'
import type { Loops } from '../loops.ts'
import type { Mesh } from '../net/mesh.ts'
import type { Loop } from '../node.ts'
import { startAcking } from './acks.ts'
import type { Mempool } from './mempool.ts'
import type { OwnLog } from './own-log.ts'
import type { RollCall } from './roll-call.ts'

const RETRY_MS = 250
/** Each indexer gives those before it this long to tick, so that usually only one does. */
const TICK_STAGGER_MS = 400
const MAX_TICK_DELAY_MS = 1200

export interface SequencerParts {
  readonly base: Base
  readonly final: FinalState
  readonly mesh: Mesh
  readonly mempool: Mempool
  readonly rollCall: RollCall
  readonly loops: Loops
  readonly ownLog: OwnLog
  readonly writerKey: string
}

export class Sequencer {
  readonly #parts: SequencerParts
  readonly #batches: Loop
  /** The view's length just after this node's latest batch. */
  #inFlightLength = 0
  #gathered: Uint8Array[] = []

  constructor(parts: SequencerParts) {
    const { base, final, mesh, loops, rollCall } = parts
    this.#parts = parts
    startAcking({ ...parts, now: () => rollCall.now() })
    this.#batches = loops.start('sequencer', () => this.#step(), final.changed, mesh.rerouted)
    // A reorder can leave nothing unsigned without making anything new final.
    base.on('update', this.#batches.wake)
  }

  accept(txs: readonly Uint8Array[], source: string): void {
    this.#parts.mempool.add(txs, source)
    this.#batches.wake()
  }

  async #step(): Promise<number | undefined> {
    const { base, final, mempool, ownLog, rollCall, writerKey } = this.#parts
    const snapshot = final.current
    const isOurs = (writer: { writerKey: string }) => writer.writerKey === writerKey
    const isCandidate = snapshot?.terms.candidates.some(isOurs) ?? false
    if (!snapshot || !(isCandidate || snapshot.terms.indexers.some(isOurs))) {
      mempool.clear()
      this.#gathered = []
      return undefined
    }
    if (!base.writable || !(await ownLog.confirm(snapshot.terms))) return rollCall.now() + RETRY_MS

    // A reorder can shorten the view, so a view with nothing unsigned also shows that our batch is final.
    const isInFlight = final.unsignedLength > 0 && final.length < this.#inFlightLength
    if (!isInFlight && this.#gathered.length === 0) mempool.forgetTaken()
    // Checking signatures now overlaps with the other indexers' work on the batch in flight.
    if (this.#gathered.length === 0 && !mempool.isEmpty) this.#gathered = await mempool.take(snapshot)
    if (this.#gathered.length === 0 && !mempool.isEmpty) return 0
    if (isInFlight) return undefined

    const dueMs = this.#gathered.length > 0 || isCandidate ? 0 : await this.#tickDue(snapshot)
    if (dueMs === undefined) return undefined
    const wakeAtMs = dueMs + this.#tickDelayMs(snapshot)
    if (rollCall.now() < wakeAtMs) return wakeAtMs

    const { hasQuorum, answers } = await rollCall.call(snapshot.terms)
    const stampMs = rollCall.now()
    const readings = answers.map(({ reading }) => reading)
    const timesMs = [stampMs, ...readings.map(({ timeMs }) => timeMs)].sort((a, b) => b - a)
    const reachedMs = Math.max(snapshot.clock.nowMs, timesMs[quorumOf(snapshot.terms) - 1] ?? 0)
    // Without a majority a batch could not become final, and a tick that is early for them would do nothing.
    if (!hasQuorum || reachedMs < dueMs)
      return rollCall.now() + (hasQuorum ? Math.min(dueMs - reachedMs, RETRY_MS) : RETRY_MS)

    const txs = this.#gathered
    this.#gathered = []
    await base.append(encodeBatch({ stampMs, readings, txs }))
    this.#inFlightLength = base.view.core.length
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
