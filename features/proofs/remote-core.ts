// Reads a peer's core over hypercore's own protocol, as a new reader would, but with no storage:
// so nothing is cached, nothing is kept, and no block can come from anybody else.
import type { Pin } from '../../contract/hosting/pin.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'
import type { Message } from '../../runtime/holepunch/protomux.ts'
import {
  type ProofRequest,
  type ProofSource,
  replicationChannel,
  type Sync,
  type TreeProof,
  wire
} from '../../runtime/holepunch/replication.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { withinTicks } from './tick-timeout.ts'

/** More than keep-alives bring in the time that an answer is given. */
const PROGRESS_BYTES = 16 * 1024

const NEW_READER: Sync = {
  fork: 0,
  length: 0,
  remoteLength: 0,
  canUpgrade: false,
  uploading: true,
  downloading: true,
  hasManifest: false
}

type Version = Pick<Pin, 'key' | 'fork' | 'length'>

export class RemoteCore implements ProofSource {
  readonly canSeek = true
  readonly #connection: Connection
  readonly #fork: number
  readonly #timeoutMs: number
  readonly #waiting = new Map<number, (answer: TreeProof | null) => void>()
  #requests: Message<ProofRequest & { id: number; fork: number }> | undefined
  #roots: readonly TreeNode[] = []
  #lastId = 0
  #onClose = () => {}
  #close = () => {}
  readonly closed = new Promise<void>((resolve) => {
    this.#onClose = resolve
  })

  /** A peer that owes an answer and sends next to nothing for `timeoutMs` loses the connection. */
  static async open(connection: Connection, pin: Version, timeoutMs: number): Promise<RemoteCore> {
    const core = new RemoteCore(connection, pin.fork, timeoutMs)
    await core.#open(pin)
    return core
  }

  private constructor(connection: Connection, fork: number, timeoutMs: number) {
    this.#connection = connection
    this.#fork = fork
    this.#timeoutMs = timeoutMs
  }

  async proof(request: ProofRequest): Promise<TreeProof> {
    const root = request.hash?.nodes === 0 && this.#roots.find(({ index }) => index === request.hash?.index)
    if (root) return { hash: { nodes: [root] } }
    if (!this.#requests) throw new Error('it hung up')

    const id = ++this.#lastId
    const answer = new Promise<TreeProof | null>((resolve) => this.#waiting.set(id, resolve))
    this.#requests.send({ ...request, id, fork: this.#fork })
    return this.#await(answer, request.block ? `block ${request.block.index}` : 'its tree')
  }

  /** For a caller that can tell a true block by other means than the tree. */
  async uncheckedBlock(index: number): Promise<Uint8Array> {
    const { block } = await this.proof({ block: { index, nodes: 0 } })
    if (!block?.value) throw new Error(`it lacks block ${index}`)
    return block.value
  }

  /** Leaves the connection open. */
  close(): void {
    this.#close()
  }

  async #open(pin: Version): Promise<void> {
    let onSync = (_sync: Sync | null) => {}
    const synced = new Promise<Sync | null>((resolve) => {
      onSync = resolve
    })
    const opened = replicationChannel(this.#connection, fromHex(pin.key), {
      onclose: () => {
        this.#requests = undefined
        onSync(null)
        for (const id of [...this.#waiting.keys()]) this.#settle(id, null)
        this.#onClose()
      }
    })
    if (!opened) throw new Error('it hung up')

    // Their order is their number on the wire.
    const { channel, handshake } = opened
    this.#close = () => channel.close()
    const syncs = channel.addMessage({ encoding: wire.sync, onmessage: onSync })
    this.#requests = channel.addMessage({ encoding: wire.request })
    channel.addMessage({ encoding: wire.cancel })
    channel.addMessage({ encoding: wire.data, onmessage: (data) => this.#settle(data.request, data) })
    channel.addMessage({ encoding: wire.noData, onmessage: ({ request }) => this.#settle(request, null) })
    channel.open(handshake)
    syncs.send(NEW_READER)

    const { fork, length, hasManifest } = await this.#await(synced, 'the core')
    if (fork !== pin.fork || length < pin.length) throw new Error('it has another version')
    const { upgrade } = await this.proof({ upgrade: { start: 0, length }, manifest: hasManifest })
    this.#roots = upgrade?.nodes ?? []
    syncs.send({ ...NEW_READER, fork, length, remoteLength: length, hasManifest })
  }

  #settle(id: number, answer: TreeProof | null): void {
    this.#waiting.get(id)?.(answer)
    this.#waiting.delete(id)
  }

  async #await<Answer>(pending: Promise<Answer | null>, what: string): Promise<Answer> {
    const receivedBytes = () => this.#connection.rawStream?.bytesReceived ?? 0
    const earlierBytes = receivedBytes()
    const answer = await withinTicks(this.#timeoutMs, pending)
    // On a slow uplink, a block waits behind the others that were asked for.
    if (answer === undefined && receivedBytes() > earlierBytes + PROGRESS_BYTES)
      return this.#await(pending, what)
    if (answer === undefined) this.#connection.destroy()
    if (!answer) throw new Error(`it did not serve ${what}`)
    return answer
  }
}
