// Autobase 7.28.1 signs its encryption view in every ack, also where there is no encryption and that view
// is empty. That was a quarter of each ack. It reads an ack without that signature, as older releases wrote them.
// @ts-expect-error The package ships no types.
import UntypedApplyState from 'autobase/lib/apply-state.js'

interface ApplyState {
  _signInternalViewCores(
    this: ApplyState,
    system: { encryptionLength: number }
  ): Promise<{ system: object; encryption: object | null }>
}

const prototype: ApplyState = UntypedApplyState.prototype
const signBoth = prototype._signInternalViewCores

prototype._signInternalViewCores = async function (system) {
  const signatures = await signBoth.call(this, system)
  return system.encryptionLength > 0 ? signatures : { ...signatures, encryption: null }
}
