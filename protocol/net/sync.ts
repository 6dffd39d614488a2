// Knowing whether this node's final state is the latest.

import type { Loop } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import { isPausing, Signal, within } from '../async/waiting.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Mesh } from './mesh.ts'

const TRY_MS = 10_000
const CHECK_MS = 1000
/** So long a gap between two checks means that the machine slept. Its connections may only seem to be open. */
const SLEEP_MS = 10_000

interface SyncParts {
  readonly mesh: Mesh
  readonly final: FinalState
  readonly loops: Loops
  /** Brings the final state up to this node's own blocks. False if some still wait for other writers'. */
  applyOwnLog(): Promise<boolean>
  /** Whether some neighbour would send it the next final state. */
  hasSource(): boolean
}

export class Sync {
  /** Whether this node has caught up with an indexer since it started. */
  hasSynced = false
  readonly synced = new Signal()
  readonly #mesh: Mesh
  readonly #final: FinalState
  readonly #applyOwnLog: () => Promise<boolean>
  readonly #hasSource: () => boolean
  readonly #loop: Loop
  #isCurrent = false
  #checkedAtMs = Date.now()
  #wokeAtMs = 0
  #waking: Promise<unknown> | undefined

  constructor({ mesh, final, loops, applyOwnLog, hasSource }: SyncParts) {
    this.#hasSource = hasSource
    this.#applyOwnLog = applyOwnLog
    this.#mesh = mesh
    this.#final = final
    mesh.answerers.head = async () => {
      const knowsLatest = this.#isOnlyIndexer ? this.hasSynced : mesh.hasRoute
      return final.current && knowsLatest ? { finalLength: final.length } : undefined
    }

    const step = async () => {
      if (!this.isCurrent && mesh.hasRoute) await this.catchUp(TRY_MS)
      return undefined
    }
    this.#loop = loops.start('sync', step, mesh.rerouted)
    loops.repeat('sync check', CHECK_MS, () => {
      if (!this.isCurrent) this.#loop.wake()
    })
  }

  /** Whether it has caught up since it last slept, or was cut off from the news. */
  get isCurrent(): boolean {
    const nowMs = Date.now()
    const hasSlept = nowMs - this.#checkedAtMs > SLEEP_MS
    this.#checkedAtMs = nowMs
    if (hasSlept) this.#wokeAtMs = nowMs
    if (hasSlept || !this.#mesh.hasRoute || !this.#hasSource()) this.#isCurrent = false
    return this.#isCurrent
  }

  /** Just after a sleep, waits up to `waitMs` for the node to catch up. */
  async afterSleep(waitMs: number): Promise<void> {
    const { isCurrent } = this
    if (!isCurrent) this.#loop.wake()
    const isDue = !isCurrent && isPausing(Date.now(), this.#wokeAtMs, this.#wokeAtMs + waitMs)
    if (!isDue && !this.#waking) return
    // One wait for all, which keeps them in order.
    this.#waking ??= this.synced
      .until(() => this.isCurrent, waitMs)
      .finally(() => {
        this.#waking = undefined
      })
    await this.#waking
  }

  /** Asks the way to an indexer how far it is, and waits to get as far. False if that takes too long. */
  async catchUp(timeoutMs: number): Promise<boolean> {
    const startMs = Date.now()
    const leftMs = () => startMs + timeoutMs - Date.now()

    while (leftMs() > 0 && !this.#mesh.rerouted.isEnded) {
      const length = await this.#latestLength(leftMs())
      if (length === undefined) {
        const before = this.#mesh.upstream.length
        await this.#mesh.rerouted.until(() => this.#mesh.upstream.length !== before, Math.min(leftMs(), 250))
        continue
      }
      if (!(await this.#final.changed.until(() => this.#final.length >= length, leftMs()))) return false
      // What it heard before a sleep is no news.
      this.#isCurrent = this.isCurrent || this.#wokeAtMs <= startMs
      this.hasSynced = true
      this.synced.fire()
      return true
    }
    return false
  }

  get #isOnlyIndexer(): boolean {
    return this.#mesh.isIndexer && this.#final.current?.terms.indexers.length === 1
  }

  /** The first answer will do: an indexer that has died may keep its connection for a while. */
  async #latestLength(timeoutMs: number): Promise<number | undefined> {
    // After a crash or from a backup, its own log runs ahead of its state, and may name further indexers.
    const isApplied =
      this.#isOnlyIndexer && (this.hasSynced || (await within(timeoutMs, this.#applyOwnLog())))
    if (isApplied && this.#isOnlyIndexer) return this.#final.length
    const answers = this.#mesh.upstream.map(async (neighbour) => {
      const answer = await neighbour.ask('head', {}, timeoutMs)
      if (!answer) throw new Error('No answer this way')
      return answer.finalLength
    })
    return Promise.any(answers).catch(() => undefined)
  }
}
