// Whoever has a core's key can truncate it or sign a second version, also after the log has taken its blocks in.
// Hypercore 11.39.5 follows a truncation. On seeing two versions it freezes the core and closes its sessions.
import type { Corestore } from './hypercore.ts'

interface Core {
  readonly key: Uint8Array
  readonly replicator: { allowFork: boolean }
  /** True keeps that peer paused, for this core only. */
  checkConflict(proof: unknown, peer: unknown): Promise<boolean>
}

interface Internals {
  readonly cores: Iterable<Core>
  watch(listener: (core: Core) => void): void
}

/** No core of the store follows a truncation, and one that is not in use ignores a second version. */
export function keepHistory(store: Corestore, isInUse: (key: Uint8Array) => boolean): void {
  const guard = (core: Core) => {
    const checkConflict = core.checkConflict.bind(core)
    core.replicator.allowFork = false
    core.checkConflict = async (proof, peer) => !isInUse(core.key) || checkConflict(proof, peer)
  }
  const internals = store as Corestore & Internals
  for (const core of internals.cores) guard(core)
  internals.watch(guard)
}
