// The view of a full node, which it works out from the log.
import { Signal } from '../async/waiting.ts'
import { Checkout } from '../view/checkout.ts'
import type { Roots } from '../view/tree.ts'
import type { Base } from './base.ts'
import { FETCH_TIMEOUT_MS, type SignedView } from './final-state.ts'

export function appliedView(base: Base, roots: Roots): SignedView {
  const [updated, jumped] = [new Signal(), new Signal()]
  base.on('update', () => updated.fire())
  base.on('fast-forward', () => jumped.fire())
  return {
    updated,
    jumped,
    get length() {
      return base.view.length
    },
    get signedLength() {
      return base.view.signedLength
    },
    signed() {
      const length = base.view.signedLength
      const state = new Checkout(base.view, length, roots, FETCH_TIMEOUT_MS)
      return { state, hash: () => base.view.treeHash(length) }
    },
    heldBlock: (seq) => base.view.get(seq, { wait: false })
  }
}
