import { type Node, Signal } from '../../protocol/index.ts'

const signals = new WeakMap<Node, Signal>()

/** Fires as this node codes or sends the shards of its own vaults, for whoever waits for as long as something moves. */
export function vaultActivity(node: Node): Signal {
  const signal = signals.get(node) ?? new Signal()
  signals.set(node, signal)
  return signal
}
