// When a replica grows, Hypercore 11.39.5 first works out whether it can now upgrade a peer. If that peer grows
// meanwhile, it never tells it the new length, and is then never sent the blocks after it. With the author
// gone, two indexers waited on each other for good. This always tells it.
// @ts-expect-error The package ships no types.
import UntypedReplicator from 'hypercore/lib/replicator.js'

interface Peer {
  sendSync(): void
  _updateCanUpgradeAndSync(this: Peer): Promise<void>
}

const prototype: Peer = UntypedReplicator.Peer.prototype
const update = prototype._updateCanUpgradeAndSync

prototype._updateCanUpgradeAndSync = async function () {
  await update.call(this)
  this.sendSync()
}
