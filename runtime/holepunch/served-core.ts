// Hypercore tells every peer the longest length that it has heard of, held or not, and a reader that takes
// that length waits for its last block for ever. This shows peers a chosen version, and paces what they get.
// @ts-expect-error The package ships no types.
import UntypedReplicator from 'hypercore/lib/replicator.js'
import type { TreeNode } from './crypto.ts'
import type { ProofRequest, ProvingCore, Sync } from './replication.ts'

/** A length, with its author's signature. Without one, peers can only be shown the core's own length. */
export interface SignedLength {
  readonly length: number
  readonly signature: Uint8Array | null
}

export interface Pacer {
  /** Resolves once all that has been sent so far is within the limit. */
  turn(): Promise<void>
  charge(bytes: number): void
}

type Request = ProofRequest & { readonly id: number }

interface Range {
  readonly drop: boolean
  readonly start: number
  readonly length: number
}

interface Peer {
  readonly replicator: Replicator
  readonly remoteLength: number
  readonly removed: boolean
  readonly protomux: { readonly drained: boolean }
  readonly stream: { destroy(error: unknown): void }
  wireSync: { send(sync: Sync): void }
  wireRange: { send(range: Range): void }
  sendSync(): void
  onopen(this: Peer, handshake: unknown): void
  onsync(sync: Sync): Promise<void>
  onrequest(request: Request): Promise<void>
  oncancel(cancel: { request: number }): void
  ondrain(): Promise<void>
  _getProof(reads: unknown, request: Request, isPush: boolean): Promise<unknown>
}

interface Replicator {
  readonly peers: readonly Peer[]
  updateAll(): void
  _addUpgradeMaybe(): unknown
  _shouldUpgrade(peer: Peer): boolean
}

interface Internals {
  readonly replicator: Replicator
  readonly state: { createTreeBatch(): object }
  readonly verifier: {
    verify(tree: object, signature: Uint8Array): boolean
    sign(tree: object, keyPair: unknown): Uint8Array
  } | null
}

const NOTHING: SignedLength = { length: 0, signature: new Uint8Array(0) }

const attachers = new WeakMap<Replicator, (peer: Peer) => void>()
const prototype: Peer = UntypedReplicator.Peer.prototype
const { onopen } = prototype

// A peer's first messages leave before any event tells of it.
prototype.onopen = function (handshake) {
  attachers.get(this.replicator)?.(this)
  onopen.call(this, handshake)
}

function internalsOf(core: ProvingCore): Internals {
  return core.core as ProvingCore['core'] & Internals
}

/** `original`, but for these fields. */
function overlay<Original extends object>(original: Original, fields: object): Original {
  return Object.create(original, Object.getOwnPropertyDescriptors(fields))
}

function treeOf(core: ProvingCore, length: number, roots: TreeNode[]): object {
  const byteLength = roots.reduce((sum, { size }) => sum + size, 0)
  return Object.assign(internalsOf(core).state.createTreeBatch(), { roots, length, byteLength })
}

/** Whether the core's author has signed the tree with these roots. */
export function isSigned(
  core: ProvingCore,
  length: number,
  roots: TreeNode[],
  signature: Uint8Array
): boolean {
  try {
    return !!internalsOf(core).verifier?.verify(treeOf(core, length, roots), signature)
  } catch {
    // It does not even decode.
    return false
  }
}

/** A core keeps only the signature of its latest length. Its author can sign an earlier one again. */
export function signatureAt(core: ProvingCore, length: number, roots: TreeNode[]): Uint8Array | undefined {
  if (core.length === length) return core.state.signature ?? undefined
  if (!core.writable) return undefined
  const { keyPair } = core as ProvingCore & { readonly keyPair: unknown }
  return internalsOf(core).verifier?.sign(treeOf(core, length, roots), keyPair)
}

export class ServedCore {
  readonly #core: ProvingCore
  readonly #pacer: Pacer | undefined
  #shown = NOTHING
  #wantedLength = 0

  /** Make it before the core has any peer. */
  constructor(core: ProvingCore, pacer?: Pacer) {
    this.#core = core
    this.#pacer = pacer
    const { replicator } = internalsOf(core)
    const shouldUpgrade = replicator._shouldUpgrade.bind(replicator)
    replicator._shouldUpgrade = (peer) => core.length < this.#wantedLength && shouldUpgrade(peer)
    attachers.set(replicator, (peer) => this.#attach(peer))
    if (pacer) core.on('upload', (_index, bytes) => pacer.charge(bytes))
  }

  /** The core follows its author only until it is this long. */
  want(length: number): void {
    const hasRisen = length > this.#wantedLength
    this.#wantedLength = length
    if (!hasRisen) return
    const { replicator } = internalsOf(this.#core)
    replicator._addUpgradeMaybe()
    replicator.updateAll()
  }

  show(version = NOTHING): void {
    const isNews = version.length !== this.#shown.length || !version.signature !== !this.#shown.signature
    this.#shown = version
    if (isNews) for (const peer of internalsOf(this.#core).replicator.peers) this.#tell(peer)
  }

  get #isAhead(): boolean {
    return this.#shown.signature !== null && this.#core.length > this.#shown.length
  }

  /** A peer that knows of more has nothing to lose, and must hear the real length to send the rest. */
  #hidesFrom(peer: Peer): boolean {
    return this.#isAhead && peer.remoteLength <= this.#shown.length
  }

  #tell(peer: Peer): void {
    peer.sendSync()
    const length = this.#core.contiguousLength
    if (length > 0) peer.wireRange.send({ drop: false, start: 0, length })
  }

  #attach(peer: Peer): void {
    this.#filterAnnouncements(peer)
    this.#signUpgrades(peer)
    if (this.#pacer) pace(peer, this.#pacer)
  }

  #filterAnnouncements(peer: Peer): void {
    const { wireSync, wireRange, onsync } = peer
    let lastSent: string | undefined
    peer.wireSync = {
      send: (real) => {
        const sync = this.#hidesFrom(peer) ? { ...real, length: this.#shown.length } : real
        const text = JSON.stringify(sync)
        // Hypercore answers each sync of a shorter peer, so two that hide from each other would never stop.
        if (sync === real || text !== lastSent) wireSync.send(sync)
        lastSent = text
      }
    }
    peer.wireRange = {
      send: (range) => {
        const most = this.#hidesFrom(peer) ? this.#shown.length - range.start : range.length
        if (most > 0) wireRange.send({ ...range, length: Math.min(range.length, most) })
      }
    }
    peer.onsync = (sync) => {
      const wasHidden = this.#hidesFrom(peer)
      const handled = onsync.call(peer, sync)
      if (wasHidden && !this.#hidesFrom(peer)) this.#tell(peer)
      return handled
    }
  }

  /** Whatever length is asked for, Hypercore's proof leads on to its own. */
  #signUpgrades(peer: Peer): void {
    const { _getProof: getProof } = peer
    peer._getProof = (reads, request, isPush) => {
      const { upgrade } = request
      if (!upgrade || !this.#isAhead || upgrade.start + upgrade.length > this.#shown.length) {
        return getProof.call(peer, reads, request, isPush)
      }
      const internals = internalsOf(this.#core)
      const core = overlay(internals, { state: overlay(internals.state, this.#shown) })
      return getProof.call(overlay(peer, { core }), reads, request, isPush)
    }
  }
}

/** Each peer gets one block a turn, so a download never keeps a challenge waiting behind its whole backlog. */
function pace(peer: Peer, pacer: Pacer): void {
  const { onrequest, oncancel, ondrain } = peer
  const waiting = new Map<number, Request>()
  let isBusy = false

  const answerAll = async () => {
    isBusy = true
    for (const [id, request] of waiting) {
      await pacer.turn()
      if (peer.removed || !peer.protomux.drained) break
      if (waiting.get(id) !== request) continue
      waiting.delete(id)
      await onrequest.call(peer, request)
    }
    isBusy = false
  }
  const wake = () => {
    if (!isBusy) answerAll().catch((error) => peer.stream.destroy(error))
  }

  peer.onrequest = async (request) => {
    if (!request.block) return onrequest.call(peer, request)
    waiting.delete(request.id)
    waiting.set(request.id, request)
    wake()
  }
  peer.oncancel = (cancel) => {
    waiting.delete(cancel.request)
    oncancel.call(peer, cancel)
  }
  peer.ondrain = () => ondrain.call(peer).then(wake)
}
