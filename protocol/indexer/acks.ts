// Autobase makes a batch final once the indexers have acked it, and then each other's acks. Acks that cross
// count for little and make everybody reorder, so the indexers take turns, in a ring.
import { toHex } from '../../contract/kernel/address.ts'
import type { Base } from '../log/base.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Loops } from '../loops.ts'
import type { Mesh } from '../net/mesh.ts'
import type { OwnLog } from './own-log.ts'

/** How long an indexer waits for each one whose turn comes before its own. */
const TURN_MS = 120
const CHECK_MS = 500

export interface AckParts {
  readonly base: Base
  readonly final: FinalState
  readonly mesh: Mesh
  readonly loops: Loops
  readonly ownLog: OwnLog
  readonly writerKey: string
  now(): number
}

/** How many indexers should ack the log's present end before this one does. */
function turnsAhead({ base, final, mesh, writerKey }: AckParts): number {
  const ring = (final.current?.terms.indexers ?? [])
    .filter((indexer) => indexer.writerKey === writerKey || mesh.linkTo(indexer))
    .map((indexer) => indexer.writerKey)
  const [head, ...otherHeads] = base.heads()
  const last = head && otherHeads.length === 0 ? ring.indexOf(toHex(head.key)) : -1
  return (ring.indexOf(writerKey) - last - 1 + ring.length) % ring.length || 0
}

/** Acks for as long as something is not final. An idle subnet therefore writes nothing. */
export function startAcking(parts: AckParts): void {
  const { base, final, mesh, loops, ownLog, now } = parts
  let end = ''
  let turnAtMs = 0

  const loop = loops.start(
    'acks',
    async () => {
      const { length, signedLength } = base.view.core
      if (length === signedLength || !mesh.isIndexer) return undefined

      const heads = base.heads().map((head) => `${toHex(head.key)}:${head.length}`)
      // The jitter parts two indexers that disagree on whose turn it is.
      if (heads.join() !== end) turnAtMs = now() + turnsAhead(parts) * TURN_MS * (1 + Math.random() / 2)
      end = heads.join()
      if (now() < turnAtMs) return turnAtMs

      if (ownLog.mayWrite) await base.ack()
      turnAtMs = now() + CHECK_MS * (1 + Math.random() / 2)
      return turnAtMs
    },
    final.changed
  )
  base.on('update', loop.wake)
}
