// Each read or write of RocksDB is a trip to another thread, and a small batch spends most of its time on those.
// Here Hypercore 11.39.5 leaves out the ones whose result it already knows.
// @ts-expect-error The package ships no types.
import UntypedCore from 'hypercore/lib/core.js'
// @ts-expect-error The package ships no types.
import UntypedReplicator from 'hypercore/lib/replicator.js'
// @ts-expect-error The package ships no types.
import UntypedSessionState from 'hypercore/lib/session-state.js'

interface SessionState {
  readonly parent: SessionState
  readonly fork: number
  readonly length: number
  readonly roots: readonly object[]
  readonly signature: Uint8Array | null
  readonly storage: { readonly dependencies: readonly { dataPointer: number; length: number }[] }
  readonly lastTruncation: object | null
  readonly _pendingBitfield: object | null
  _commit(this: SessionState): Promise<void>
}

interface Core {
  readonly state: SessionState
  readonly header: { readonly hints: { readonly contiguousLength: number } }
  hintsChanged: boolean
  updateRemoteContiguousLength(this: Core, length: number): void
}

interface Peer {
  readonly core: Core
  _canUpgrade(this: Peer, length: number, fork: number): Promise<boolean>
}

const session: SessionState = UntypedSessionState.prototype
const core: Core = UntypedCore.prototype
const peer: Peer = UntypedReplicator.Peer.prototype
const { _commit: commit } = session
const { updateRemoteContiguousLength } = core
const { _canUpgrade: canUpgrade } = peer

function isUntouched(state: SessionState): boolean {
  const { parent, roots } = state
  const [own, inherited] = [state, parent].map(({ storage }) => storage.dependencies.at(-1))
  return (
    !state._pendingBitfield &&
    !state.lastTruncation &&
    state.fork === parent.fork &&
    state.length === parent.length &&
    state.signature === parent.signature &&
    roots.every((root, at) => root === parent.roots[at]) &&
    own?.dataPointer === inherited?.dataPointer &&
    own?.length === inherited?.length
  )
}

// After an atomic write it reloads every session that could have taken part, and announces each to all peers.
session._commit = async function () {
  if (!isUntouched(this)) await commit.call(this)
}

// Whoever has all the blocks up to a length has the tree over them.
peer._canUpgrade = async function (length, fork) {
  const { state, header } = this.core
  const isCovered = fork === state.fork && length < state.length && length <= header.hints.contiguousLength
  return isCovered || canUpgrade.call(this, length, fork)
}

// How much the peers hold is only a hint, and can wait until the core's own hints are stored.
core.updateRemoteContiguousLength = function (length) {
  const { hintsChanged } = this
  updateRemoteContiguousLength.call(this, length)
  this.hintsChanged = hintsChanged
}
