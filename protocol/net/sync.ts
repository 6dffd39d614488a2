// Knowing whether this node's final state is the latest.

import type { Loops } from '../async/loops.ts'
import { Signal, within } from '../async/waiting.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Mesh } from './mesh.ts'

const FIRST_SYNC_TRY_MS = 10_000

interface SyncParts {
  readonly mesh: Mesh
  readonly final: FinalState
  readonly loops: Loops
  /** Brings the final state up to this node's own blocks. False if some still wait for other writers'. */
  applyOwnLog(): Promise<boolean>
}

export class Sync {
  /** Whether this node has caught up with an indexer since it started. */
  hasSynced = false
  readonly synced = new Signal()
  readonly #mesh: Mesh
  readonly #final: FinalState
  readonly #applyOwnLog: () => Promise<boolean>

  constructor({ mesh, final, loops, applyOwnLog }: SyncParts) {
    this.#applyOwnLog = applyOwnLog
    this.#mesh = mesh
    this.#final = final
    mesh.answerers.head = async () => {
      const knowsLatest = this.#isOnlyIndexer ? this.hasSynced : mesh.hasRoute
      return final.current && knowsLatest ? { finalLength: final.length } : undefined
    }

    const first = loops.start(
      'first sync',
      async () => {
        if (mesh.hasRoute && (await this.catchUp(FIRST_SYNC_TRY_MS))) first.close()
        return mesh.hasRoute ? 0 : undefined
      },
      mesh.rerouted
    )
  }

  /** Asks the way to an indexer how far it is, and waits to get as far. False if that takes too long. */
  async catchUp(timeoutMs: number): Promise<boolean> {
    const deadlineMs = Date.now() + timeoutMs
    const leftMs = () => deadlineMs - Date.now()

    while (leftMs() > 0 && !this.#mesh.rerouted.isEnded) {
      const length = await this.#latestLength(leftMs())
      if (length === undefined) {
        const before = this.#mesh.upstream.length
        await this.#mesh.rerouted.until(() => this.#mesh.upstream.length !== before, Math.min(leftMs(), 250))
        continue
      }
      if (!(await this.#final.changed.until(() => this.#final.length >= length, leftMs()))) return false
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
