// Gives back the space of the views that earlier indexers signed.
import { toHex } from '../../contract/kernel/address.ts'
import { byteSize } from '../../contract/kernel/words.ts'
import { compactStore } from '../../runtime/holepunch/replication.ts'
import { deleteView, type StoredView } from '../../runtime/holepunch/stored-views.ts'
import type { Logger } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import { isPausing } from '../async/waiting.ts'
import type { Archive } from '../log/archive.ts'
import type { Base } from '../log/base.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Store } from '../store/store.ts'
import { UNCERTIFIED_RULES } from './certificate.ts'
import type { Certificates } from './certificates.ts'
import type { Terms } from './terms.ts'
import { hasRoomForCopy, roomOf } from './view-copy.ts'

/** Peers that are online need the old view to apply the change itself. Later ones follow its certificate. */
const GRACE_MS = 10_000
const CHECK_MS = 1000

interface ReclaimParts {
  readonly archive: Archive
  readonly base: Base
  readonly certificates: Certificates
  readonly final: FinalState
  readonly graceMs?: number | undefined
  readonly log: Logger
  readonly loops: Loops
  readonly store: Store
  readonly terms: Terms
  now(): number
}

const signersOf = ({ manifest }: StoredView) =>
  manifest.signers.map(({ publicKey }) => toHex(publicKey)).join()

/** All but the views of a term that no certificate leads out of: a peer can leave that only by replaying. */
async function spareViews({ certificates, store, terms }: ReclaimParts): Promise<StoredView[]> {
  const { systems, states } = await terms.oldViews()
  const firstLength = certificates.chainFrom(store.memory.subnet)[0]?.startLength ?? 0
  const needed = systems
    .filter(
      ({ key, prologueLength }) =>
        prologueLength >= firstLength && certificates.chainFrom(toHex(key)).length === 0
    )
    .map(signersOf)
  return [...states, ...systems].filter((view) => !needed.includes(signersOf(view)))
}

async function reclaim(parts: ReclaimParts): Promise<number | undefined> {
  const { archive, base, final, log, store, terms, now, graceMs = GRACE_MS } = parts
  if (isPausing(Date.now(), terms.sinceMs, terms.sinceMs + graceMs)) return now() + CHECK_MS
  const spare = await spareViews(parts)
  if (spare.length === 0) return undefined
  if (!final.current || final.current.terms.rules === UNCERTIFIED_RULES) return now() + GRACE_MS
  if (base.flushing || (base.writable && !archive.isWhole)) return now() + CHECK_MS

  const before = await roomOf(store)
  for (const view of spare) await deleteView(store.cores, view)
  // Compacting writes all that is left once more before it frees anything.
  if (hasRoomForCopy(await roomOf(store))) await compactStore(store.cores)
  const freedBytes = Math.max(0, before.logBytes - (await roomOf(store)).logBytes)
  log.info(`It has deleted the state that earlier indexers signed, which freed ${byteSize(freedBytes)}.`)
  return undefined
}

export function startReclaiming(parts: ReclaimParts): void {
  const { certificates, loops, terms } = parts
  loops.start('reclaiming', () => reclaim(parts), certificates.changed, terms.changed)
}
