// Two ways in which Hypercore 11.39.5 leaves a replica short for good, beside a peer that has the rest.
// @ts-expect-error The package ships no types.
import UntypedReplicator from 'hypercore/lib/replicator.js'

interface Peer {
  readonly core: { readonly state: { readonly length: number } }
  readonly remoteLength: number
  readonly remoteCanUpgrade: boolean
  readonly stats: { readonly wireSync: { readonly tx: number } }
  sendSync(): void
  onrange(this: Peer, range: { drop: boolean; start: number; length: number }): Promise<void>
  _updateCanUpgradeAndSync(this: Peer): Promise<void>
}

const prototype: Peer = UntypedReplicator.Peer.prototype
const { onrange, _updateCanUpgradeAndSync: update } = prototype

// When a replica grows, it first works out whether it can now upgrade a peer. If that peer grows meanwhile,
// it never tells it the new length. This always tells it.
prototype._updateCanUpgradeAndSync = async function () {
  const sent = this.stats.wireSync.tx
  await update.call(this)
  if (this.stats.wireSync.tx === sent) this.sendSync()
}

// A peer that knows a length but lacks the tree says that it cannot upgrade us, and does not think again when a
// third sends it the blocks. A sync makes it, a stock peer too. It has the tree once it has our last block.
prototype.onrange = function (range) {
  const handled = onrange.call(this, range)
  const { length } = this.core.state
  const hasOurLast = !range.drop && range.start < length && length <= range.start + range.length
  if (hasOurLast && this.remoteLength > length && !this.remoteCanUpgrade) this.sendSync()
  return handled
}
