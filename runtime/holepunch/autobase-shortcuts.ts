// Work that Autobase 7.28.1 does between a batch and its signatures, and that changes nothing for anybody.
// @ts-expect-error The package ships no types.
import UntypedApplyState from 'autobase/lib/apply-state.js'
// @ts-expect-error The package ships no types.
import UntypedLocalState from 'autobase/lib/local-state.js'
// @ts-expect-error The package ships no types.
import UntypedWakeup from 'autobase/lib/wakeup.js'
// @ts-expect-error The package ships no types.
import UntypedReplicator from 'hypercore/lib/replicator.js'

interface LocalState {
  setBootRecord(this: LocalState, record: object): void
}

interface Wakeup {
  readonly base: { readonly activeWriters: { get(key: Uint8Array): { isActiveIndexer: boolean } | null } }
  _preupdate(this: Wakeup, batch: unknown, key: Uint8Array): Promise<void>
}

interface SignedCore {
  readonly signedLength: number
  readonly manifest: { readonly prologue: { readonly length: number } | null }
}

interface ApplyState {
  readonly system: { readonly core: SignedCore; getIndexedInfo(length: number): Promise<object> }
  readonly views: readonly { readonly core: SignedCore | null }[]
  getViewFromSystem(view: object, info: object): { readonly length: number } | null
  _assembleMultisig(this: ApplyState, length: number, checkpoints: unknown): Promise<void>
}

interface Replicator {
  readonly core: {
    readonly sessionStates: readonly { name: string | null; length: number; isSnapshot(): boolean }[]
  }
  readonly peers: readonly { readonly remoteLength: number }[]
  readonly _upgrade: object | null
  _addUpgradeMaybe(this: Replicator): object | null
}

/** The session in which Autobase keeps a view, signed or not. */
const TIP_SESSION = 'batch'

const replicator: Replicator = UntypedReplicator.prototype
const localState: LocalState = UntypedLocalState.prototype
const wakeup: Wakeup = UntypedWakeup.prototype
const applyState: ApplyState = UntypedApplyState.prototype
const { _addUpgradeMaybe: addUpgrade } = replicator
const { setBootRecord } = localState
const { _preupdate: noteWriter } = wakeup
const { _assembleMultisig: assemble } = applyState

// It stores its boot record at every flush, changed or not.
const bootRecords = new WeakMap<LocalState, string>()
localState.setBootRecord = function (record) {
  const text = JSON.stringify(record)
  if (bootRecords.get(this) !== text) setBootRecord.call(this, record)
  bootRecords.set(this, text)
}

// Before it stores a writer's block, it notes that the next start must look at that writer. It always looks at indexers.
wakeup._preupdate = async function (batch, key) {
  if (!this.base.activeWriters.get(key)?.isActiveIndexer) await noteWriter.call(this, batch, key)
}

// Most signatures cover nothing new but acks. The next batch's cover those too, so one commit does for three.
applyState._assembleMultisig = async function (length, checkpoints) {
  const { core } = this.system
  const info = await this.system.getIndexedInfo(length)
  const isFirst = core.signedLength <= (core.manifest.prologue?.length ?? 0)
  const hasNews = this.views.some(
    (view) => view.core && (this.getViewFromSystem(view, info)?.length ?? 0) > view.core.signedLength
  )
  if (isFirst || hasNews) await assemble.call(this, length, checkpoints)
}

// It fetches a view's new length from whichever peer has it first, though it is about to commit the same blocks.
replicator._addUpgradeMaybe = function () {
  const tip = this.core.sessionStates.find((state) => state.name === TIP_SESSION && !state.isSnapshot())
  const isKnown = tip !== undefined && this.peers.every(({ remoteLength }) => remoteLength <= tip.length)
  return isKnown ? this._upgrade : addUpgrade.call(this)
}
