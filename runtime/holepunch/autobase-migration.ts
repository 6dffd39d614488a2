// When the indexers change, Autobase copies each view into a core with a new key, and applies nothing meanwhile.
import type { Autobase } from './autobase.ts'
import type { Hypercore } from './hypercore.ts'
import { type CopyPlan, copyPlans } from './hypercore-prologue.ts'

export interface Migration {
  /** Autobase's own record of writers and heads, as against a view of the app's. */
  readonly isSystem: boolean
  readonly source: Hypercore
  readonly length: number
}

type Source = Hypercore & { readonly state: object }

interface Internals {
  _migrateView(
    signers: unknown,
    source: Source | null,
    name: string,
    length: number,
    ...rest: unknown[]
  ): Promise<unknown>
}

/** Lets `planFor` say how each view is copied. */
export function planMigrations(
  base: Autobase<unknown>,
  planFor: (migration: Migration) => Promise<CopyPlan & { onEnd?(): void }>
): void {
  const internals = base as Autobase<unknown> & Internals
  const migrate = internals._migrateView.bind(base)
  internals._migrateView = async (signers, source, name, length, ...rest) => {
    if (!source || length === 0) return migrate(signers, source, name, length, ...rest)
    const plan = await planFor({ isSystem: name === '_system', source, length })
    copyPlans.set(source.state, plan)
    return migrate(signers, source, name, length, ...rest).finally(() => plan.onEnd?.())
  }
}
