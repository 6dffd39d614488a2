// How the indexers of Autobase 7.28.1 sign: two changes, and a look at their signatures.
// @ts-expect-error The package ships no types.
import UntypedApplyState from 'autobase/lib/apply-state.js'

interface ApplyState {
  readonly localCheckpoint: { paused: boolean; updateCheckpoints(): Promise<boolean> }
  _startLocalCheckpoint(this: ApplyState): Promise<void>
  _signInternalViewCores(
    this: ApplyState,
    system: { encryptionLength: number }
  ): Promise<{ system: object; encryption: object | null }>
}

interface Internals {
  readonly view: { readonly length: number }
  readonly _applyState: {
    readonly quorum: number
    readonly checkpoints: readonly {
      readonly signatures: { readonly user: readonly ({ length: number } | null)[] }
    }[]
  } | null
}

/** Whether a majority's signatures on the whole view have come. Autobase takes a moment more to commit them. */
export function hasEnoughSignatures(base: object): boolean {
  const { view, _applyState: state } = base as Internals
  const signers = state?.checkpoints.filter(({ signatures }) => signatures.user[0]?.length === view.length)
  return state !== null && (signers?.length ?? 0) >= state.quorum
}

const prototype: ApplyState = UntypedApplyState.prototype
const { _signInternalViewCores: signBoth, _startLocalCheckpoint: startOwn } = prototype

// It signs its encryption view in every ack, also where there is no encryption and that view is empty.
// That was a quarter of each ack. It reads an ack without that signature, as older releases wrote them.
prototype._signInternalViewCores = async function (system) {
  const signatures = await signBoth.call(this, system)
  return system.encryptionLength > 0 ? signatures : { ...signatures, encryption: null }
}

// If the indexers change while it tries to fast-forward, it pauses watching their signatures, and later resumes
// for all but its own. It then never notices when its own signature completes a majority.
prototype._startLocalCheckpoint = async function () {
  await startOwn.call(this)
  if (!this.localCheckpoint.paused) return
  this.localCheckpoint.paused = false
  await this.localCheckpoint.updateCheckpoints()
}
