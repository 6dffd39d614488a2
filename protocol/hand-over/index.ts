// All that a full node does about changes of indexers, apart from the contract's own part.
import type { Logger } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import type { Archive } from '../log/archive.ts'
import type { Base } from '../log/base.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Mesh } from '../net/mesh.ts'
import type { Store } from '../store/store.ts'
import { type Chain, openChain } from './chain.ts'
import { Follower } from './follower.ts'
import { keepLastCertified } from './last-certified.ts'
import { startReclaiming } from './reclaim.ts'
import { Terms } from './terms.ts'
import { roomOf } from './view-copy.ts'

interface HandOverParts {
  readonly archive: Archive
  readonly base: Base
  readonly final: FinalState
  readonly graceMs: number | undefined
  readonly log: Logger
  readonly loops: Loops
  readonly mesh: Mesh
  readonly store: Store
  /** Set while an empty base is held back, to let it go on. */
  readonly release: (() => void) | undefined
  readonly fastForward: boolean
  fail(error: unknown): void
  now(): number
}

export async function startHandOvers(given: HandOverParts): Promise<Chain> {
  const { base, final, mesh, store } = given
  const terms = new Terms(store.cores)
  const enterTerm = () => {
    const [system, view] = [base.core.manifest, base.view.manifest]
    if (system && view) terms.enter({ system, view })
  }
  base.on('reboot', enterTerm)
  enterTerm()

  const founderManifest = store.writer.key === store.memory.subnet ? base.local.manifest : null
  const chain = await openChain({ ...given, founderManifest, terms, userData: base })
  const parts = { ...given, ...chain }
  if (given.fastForward) new Follower(parts)
  keepLastCertified(parts)
  startReclaiming(parts)
  mesh.answerers.room = async (_, { address }) =>
    final.current?.terms.admins.includes(address) ? roomOf(store) : undefined
  return chain
}
