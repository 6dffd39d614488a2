// While a commit moves blocks from a session into its core, that session finds them in neither. Hypercore 11.39.5 then
// asks its peers, and looks in its own store again only at the next append. With neither, the read waits for ever.
// @ts-expect-error The package ships no types.
import UntypedReplicator from 'hypercore/lib/replicator.js'

interface Replicator {
  readonly core: {
    readonly bitfield: { get(index: number): boolean }
    readonly state: { readBlock(index: number): Promise<Uint8Array | null> }
  }
  addBlock(this: Replicator, session: unknown, index: number, isForced?: boolean): unknown
  _resolveBlocksLocally(): Promise<void>
}

const prototype: Replicator = UntypedReplicator.prototype
const { addBlock } = prototype

/** A block that the disk has lost is still to be fetched. */
async function answerIfHeld(replicator: Replicator, index: number): Promise<void> {
  if (await replicator.core.state.readBlock(index)) await replicator._resolveBlocksLocally()
}

prototype.addBlock = function (session, index, isForced) {
  // If the store is closing, so is the request.
  if (!isForced && this.core.bitfield.get(index)) answerIfHeld(this, index).catch(() => {})
  return addBlock.call(this, session, index, isForced)
}
