// Where a certificate was never completed, a joiner enters at the last term that the chain reaches, and replays from
// there. So every indexer keeps that term's views whole, also one that was seated long after it.
import { fromHex } from '../../contract/kernel/address.ts'
import type { Hypercore } from '../../runtime/holepunch/hypercore.ts'
import type { Loops } from '../async/loops.ts'
import type { Base } from '../log/base.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Store } from '../store/store.ts'
import type { Certificates } from './certificates.ts'
import type { Terms } from './terms.ts'

interface LastCertifiedParts {
  readonly base: Base
  readonly certificates: Certificates
  readonly final: FinalState
  readonly loops: Loops
  readonly store: Store
  readonly terms: Terms
}

export function keepLastCertified(parts: LastCertifiedParts): void {
  const { base, certificates, final, loops, store, terms } = parts
  let kept: { systemKey: string; cores: Hypercore[] } | undefined

  async function step(): Promise<undefined> {
    const last = certificates.chainFrom(store.memory.subnet).at(-1)
    const isBehind = last && last.startLength < (terms.present?.startLength ?? 0)
    const wanted = isBehind && base.writable ? last : undefined
    if (wanted?.systemKey === kept?.systemKey) return

    const replaced = kept?.cores ?? []
    kept = wanted && {
      systemKey: wanted.systemKey,
      cores: [wanted.systemKey, wanted.viewKey].map((key) => store.cores.get({ key: fromHex(key) }))
    }
    for (const core of kept?.cores ?? []) core.download({ start: 0, end: -1 })
    await Promise.all(replaced.map((core) => core.close()))
  }

  loops.start('keeping the last certified views', step, certificates.changed, terms.changed, final.changed)
}
