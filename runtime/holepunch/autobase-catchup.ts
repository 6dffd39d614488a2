// When the indexers change, Autobase 7.28.1 stores the change, and only in a later write that it must order
// the unsigned tip anew. A node that stopped between the two kept the old order, and never agreed with the others
// again. So the tip is ordered anew at every start at which nothing has been indexed since a change.
// @ts-expect-error The package ships no types.
import UntypedApplyState from 'autobase/lib/apply-state.js'

interface ApplyState {
  /** The prologue is what the system core took over from the one before the change. */
  readonly system: { readonly core: { readonly manifest: { prologue: { length: number } | null } | null } }
  readonly indexedLength: number
  indexersUpdated: boolean
  ready(): Promise<void>
  catchup(this: ApplyState, linearizer: unknown): Promise<boolean>
}

const prototype: ApplyState = UntypedApplyState.prototype
const { catchup } = prototype

prototype.catchup = async function (linearizer) {
  await this.ready()
  if (this.system.core.manifest?.prologue?.length === this.indexedLength) this.indexersUpdated = true
  return catchup.call(this, linearizer)
}
