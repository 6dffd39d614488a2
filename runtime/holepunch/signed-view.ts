// What Autobase's indexers sign for a view, apart from any replica of it.
// @ts-expect-error The package ships no types.
import UntypedAutoStore from 'autobase/lib/store.js'
// @ts-expect-error The package ships no types.
import untypedCaps from 'hypercore/lib/caps.js'
// @ts-expect-error The package ships no types.
import untypedTree from 'hypercore/lib/merkle-tree.js'
// @ts-expect-error The package ships no types.
import UntypedVerifier from 'hypercore/lib/verifier.js'
import { type CoreStorage, type Manifest, manifests } from './core-storage.ts'
import type { TreeNode } from './crypto.ts'
import type { Hypercore } from './hypercore.ts'

export interface SignedLength {
  readonly length: number
  readonly signature: Uint8Array
}

interface SignedState {
  readonly length: number
  readonly signature: Uint8Array | null
  readonly storage: CoreStorage
}

/** A view is a session that may run ahead of its core, which holds only what is signed. */
const signedStateOf = (view: Hypercore) => (view as Hypercore & { core: { state: SignedState } }).core.state

/** Undefined while the view is only its prologue, which nobody signs. */
export function latestSigned(view: Hypercore, { prologue }: Manifest): SignedLength | undefined {
  const { length, signature } = signedStateOf(view)
  return signature && length > (prologue?.length ?? 0) ? { length, signature } : undefined
}

/** What the view's signed tree has at these indexes, in one read. */
export function signedNodes(view: Hypercore, indexes: readonly number[]): Promise<(TreeNode | null)[]> {
  const read = signedStateOf(view).storage.read()
  const nodes = indexes.map((index) => read.getTreeNode(index))
  read.tryFlush()
  return Promise.all(nodes)
}

/** What every signer of a base's view with this name signs under, whoever the indexers are. */
export function viewNamespace(baseKey: Uint8Array, name: string): Uint8Array {
  const store = { base: { key: baseKey, encryptionKey: null } }
  return UntypedAutoStore.prototype._deriveNamespace.call(store, name, untypedCaps.DEFAULT_NAMESPACE)
}

/** Checks that a majority has signed a tree. Unlike Hypercore, it does not take a bare prologue for signed. */
export function signatureCheck(manifest: Manifest) {
  const verifier = new UntypedVerifier(manifests.manifestHash(manifest), manifest)
  const { prologue } = manifest
  return (roots: readonly TreeNode[], { length, signature }: SignedLength): boolean => {
    const byteLength = roots.reduce((sum, { size }) => sum + size, 0)
    const tree = new untypedTree.MerkleTreeBatch({ fork: 0, roots, length, byteLength, prologue, signature })
    try {
      return length > (prologue?.length ?? 0) && verifier.verify(tree, signature)
    } catch {
      // It does not even decode.
      return false
    }
  }
}
