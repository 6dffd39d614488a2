// The indexers' manifests, as a full node shows them.
import b4a from 'b4a'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { type Manifest, manifests } from '../../runtime/holepunch/core-storage.ts'
import { signatureCheck, viewNamespace } from '../../runtime/holepunch/signed-view.ts'
import type { TermManifests } from '../hand-over/terms.ts'
import { VIEW_NAME } from '../view/tree.ts'
import type { Sent } from './messages.ts'

export interface ShownTerm extends TermManifests {
  readonly encoded: Sent<'term'>
  /** All else is to be trusted only if the certificates lead to this. */
  readonly systemKey: string
  readonly startLength: number
  readonly isSigned: ReturnType<typeof signatureCheck>
}

const signersOf = ({ quorum, signers }: Manifest) =>
  [quorum, ...signers.map(({ publicKey }) => toHex(publicKey))].join()

/**
 * Undefined unless the view is this subnet's state, under the signers of that system core. A certificate's own word
 * on the view will not do: earlier indexers could name a false one beside the true checkpoint.
 */
export function termOf(subnet: string, { system: systemBytes, view: viewBytes }: Sent<'term'>) {
  try {
    const encoded = { system: b4a.from(systemBytes), view: b4a.from(viewBytes) }
    const [system, view] = [manifests.decodeManifest(encoded.system), manifests.decodeManifest(encoded.view)]
    const namespace = viewNamespace(fromHex(subnet), VIEW_NAME)
    const isState = view.signers.every((signer) => b4a.equals(signer.namespace, namespace))
    if (!isState || view.version !== system.version || signersOf(view) !== signersOf(system)) return undefined
    const systemKey = toHex(manifests.manifestHash(system))
    const startLength = system.prologue?.length ?? 0
    return {
      system,
      view,
      encoded,
      systemKey,
      startLength,
      isSigned: signatureCheck(view)
    } satisfies ShownTerm
  } catch {
    return undefined
  }
}
