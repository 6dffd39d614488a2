// On an indexer, Autobase 7.28.1 stores the views in one write, and its record of which nodes they hold in a
// second. After a crash between the two it applies those nodes again, and signs a state that the log does
// not replay to. This puts the record into the first write. Check it whenever Autobase is upgraded.
// @ts-expect-error The package ships no types.
import UntypedApplyState from 'autobase/lib/apply-state.js'
// @ts-expect-error The package ships no types.
import caps from 'autobase/lib/caps.js'

interface ApplyState {
  readonly key: Uint8Array
  readonly base: { readonly recoveries: number }
  readonly systemView: { readonly indexedLength: number }
  readonly localCheckpoint: object | null
  /** Its `flush` only adds to the atom that the views are written in. */
  readonly localState: { setBootRecord(record: object): void; flush(): Promise<void> }
  _flush(this: ApplyState, localNodes: unknown): Promise<void>
}

const prototype: ApplyState = UntypedApplyState.prototype
const flushInTwo = prototype._flush

prototype._flush = async function (localNodes) {
  if (this.localCheckpoint) {
    this.localState.setBootRecord({
      version: caps.BOOT_RECORD_VERSION,
      key: this.key,
      systemLength: this.systemView.indexedLength,
      indexersUpdated: false,
      fastForwarding: false,
      recoveries: this.base.recoveries
    })
    await this.localState.flush()
  }
  return flushInTwo.call(this, localNodes)
}
