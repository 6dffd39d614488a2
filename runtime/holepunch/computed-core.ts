// Serves a hypercore that is stored nowhere: its blocks and tree are worked out as a peer asks for them.
// To the peer it is a stock replica, whose every answer it checks against the author's signature.
import type c from 'compact-encoding'
// @ts-expect-error The package ships no types.
import untypedCaps from 'hypercore/lib/caps.js'
// @ts-expect-error The package ships no types.
import untypedTree from 'hypercore/lib/merkle-tree.js'
// @ts-expect-error The package ships no types.
import untypedMessages from 'hypercore/lib/messages.js'
// @ts-expect-error The package ships no types.
import UntypedVerifier from 'hypercore/lib/verifier.js'
import { type Manifest, manifests } from './core-storage.ts'
import { discoveryKey, type KeyPair, type TreeNode } from './crypto.ts'
import { Protomux } from './protomux.ts'
import { type ProofRequest, replicationChannel, type TreeProof, wire } from './replication.ts'
import type { Connection } from './swarm.ts'

const ANSWERS_AT_ONCE = 64
/** Hypercore itself never has more than 512 open. */
const MAX_WAITING = 4096

export interface ComputedCore {
  readonly manifest: Manifest
  readonly fork: number
  readonly length: number
  readonly roots: readonly TreeNode[]
  /** Its author's, for that length. */
  readonly signature: Uint8Array
  node(index: number): Promise<TreeNode>
  block(index: number): Promise<Uint8Array>
}

type Request = ProofRequest & { readonly id: number; readonly fork: number }

const MerkleTree: {
  proof(session: object, reads: object, request: ProofRequest): Promise<{ settle(): Promise<TreeProof> }>
} = untypedTree.MerkleTree

const more: {
  readonly range: c.Encoder<{ drop: boolean; start: number; length: number }>
} & Record<'want' | 'unwant' | 'bitfield', c.Encoder<unknown>> = untypedMessages.wire

/** That of a core with one signer. Cores of one signer differ by their namespaces. */
export function manifestOf(publicKey: Uint8Array, namespace: Uint8Array): Manifest {
  return UntypedVerifier.createManifest({ version: 1, signers: [{ publicKey, namespace }] })
}

export function signTree(
  manifest: Manifest,
  keyPair: KeyPair,
  { hash, length, fork }: { hash: Uint8Array; length: number; fork: number }
): Uint8Array {
  const signable = (context: Uint8Array) => untypedCaps.treeSignable(context, hash, length, fork)
  return new UntypedVerifier(manifests.manifestHash(manifest), manifest).sign({ signable }, keyPair)
}

async function answerTo(core: ComputedCore, request: Request) {
  const { fork, length, roots, signature, manifest } = core
  const reads = { getTreeNode: (index: number) => handled(core.node(index)), tryFlush() {} }
  const byteLength = roots.reduce((sum, { size }) => sum + size, 0)
  const session = { fork, length, byteLength, roots, signature, storage: { read: () => reads } }
  const [proof, value] = await Promise.all([
    MerkleTree.proof(session, reads, request).then((pending) => pending.settle()),
    request.block && core.block(request.block.index)
  ])
  const block = proof.block && value ? { ...proof.block, value } : null
  return { ...proof, block, request: request.id, manifest: request.manifest ? manifest : null }
}

/** Hypercore starts several reads, and awaits them only if the request turns out to be valid. */
function handled<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => {})
  return promise
}

function openChannel(connection: Connection, core: ComputedCore, onError: (error: unknown) => void): void {
  const waiting = new Map<number, Request>()
  let busy = 0
  let remoteLength: number | undefined
  const key = manifests.manifestHash(core.manifest)
  const opened = replicationChannel(connection, key, {
    onclose: () => waiting.clear(),
    ondrain: answerWaiting
  })
  if (!opened) return
  const { channel, handshake } = opened
  const { fork, length } = core

  function answerWaiting(): void {
    for (const [id, request] of waiting) {
      if (busy >= ANSWERS_AT_ONCE || !channel.drained) return
      waiting.delete(id)
      busy++
      answerTo(core, request).then((answer) => {
        busy--
        data.send(answer)
        answerWaiting()
      }, onError)
    }
  }

  function onRequest(request: Request): void {
    const last = Math.max(request.block?.index ?? 0, (request.hash?.index ?? 0) / 2)
    const end = request.upgrade ? request.upgrade.start + request.upgrade.length : 0
    const isBeyond = request.fork !== fork || last >= length || end > length
    if (isBeyond || waiting.size >= MAX_WAITING) noData.send({ request: request.id })
    else waiting.set(request.id, request)
    answerWaiting()
  }

  function sendSync(theirs: number): void {
    if (theirs === remoteLength) return
    remoteLength = theirs
    const canUpgrade = theirs < length
    syncs.send({
      fork,
      length,
      remoteLength,
      canUpgrade,
      uploading: true,
      downloading: true,
      hasManifest: true
    })
  }

  // Their order is their number on the wire.
  const syncs = channel.addMessage({ encoding: wire.sync, onmessage: (sync) => sendSync(sync.length) })
  channel.addMessage({ encoding: wire.request, onmessage: onRequest })
  channel.addMessage({ encoding: wire.cancel, onmessage: ({ request }) => waiting.delete(request) })
  const data = channel.addMessage({ encoding: wire.data })
  const noData = channel.addMessage({ encoding: wire.noData })
  for (const encoding of [more.want, more.unwant, more.bitfield]) channel.addMessage({ encoding })
  const ranges = channel.addMessage({ encoding: more.range })
  channel.open(handshake)
  sendSync(0)
  ranges.send({ drop: false, start: 0, length })
}

/** Answers for the core on this connection, now and whenever the peer opens it later. */
export function serveComputed(
  connection: Connection,
  core: ComputedCore,
  onError: (error: unknown) => void
): void {
  const open = () => openChannel(connection, core, onError)
  open()
  const id = discoveryKey(manifests.manifestHash(core.manifest))
  Protomux.from(connection).pair({ protocol: 'hypercore/alpha', id }, open)
}
