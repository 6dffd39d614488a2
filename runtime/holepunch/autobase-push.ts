// Hypercore announces a block and waits to be asked for it, which takes three trips where one would do. Its own
// `allowPush` would stop it shunning peers that send bad data, so a writer's blocks travel in an extension instead.
// A peer that lacks the extension, or drops a push, fetches the block as before.
// @ts-expect-error The package ships no types.
import UntypedApplyState from 'autobase/lib/apply-state.js'
import c from 'compact-encoding'
import type { Autobase } from './autobase.ts'

const EXTENSION = 'surety/push/1'
/** How far a writer pushes beyond what a peer has confirmed, and how many of its pushes a peer keeps waiting. */
const WINDOW_BLOCKS = 16

/** A core's newest block. To a replica that has all the earlier ones, the signature is its whole proof. */
export interface Push {
  readonly index: number
  readonly value: Uint8Array
  readonly signature: Uint8Array
}

const encoding: c.Encoder<Push> = {
  preencode(state, { index, value, signature }) {
    c.uint.preencode(state, index)
    c.uint8array.preencode(state, value)
    c.uint8array.preencode(state, signature)
  },
  encode(state, { index, value, signature }) {
    c.uint.encode(state, index)
    c.uint8array.encode(state, value)
    c.uint8array.encode(state, signature)
  },
  decode: (state) => ({
    index: c.uint.decode(state),
    value: c.uint8array.decode(state),
    signature: c.uint8array.decode(state)
  })
}

interface Peer {
  readonly remoteLength: number
  readonly remoteDownloading: boolean
  readonly protomux: { readonly drained: boolean }
  /** False once it has sent bad data, or the core's writer has been seen to fork. */
  isActive(): boolean
  extension(name: string, message: Uint8Array): void
}

interface Core {
  readonly state: { readonly length: number; readonly fork: number; readonly signature: Uint8Array }
  readonly manifest: object | null
  readonly replicator: {
    readonly pushOnly: boolean
    readonly peers: readonly Peer[]
    setPushOnly(isPushOnly: boolean): void
    queueUpdateAll(): void
  }
  verify(proof: object, from: Peer): Promise<boolean>
  /** Announces what has just been stored. */
  onappend(...details: unknown[]): void
}

interface Session {
  readonly key: Uint8Array
  readonly core: Core
  readonly length: number
  readonly writable: boolean
  get(index: number, options: { raw: true }): Promise<Uint8Array>
  registerExtension(
    name: string,
    handlers: { encoding: c.Encoder<Push>; onmessage(push: Push, from: Peer): void }
  ): void
}

interface ApplyState {
  readonly local: Session
  _appendLocalNodes(this: ApplyState, nodes: readonly unknown[]): Promise<void>
}

interface Internals {
  readonly local: Session
  readonly activeWriters: { get(key: Uint8Array): { readonly isActiveIndexer: boolean } | null }
  on(event: 'writer', listener: (writer: { readonly core: Session }) => void): void
}

/** The block that each own core is about to store. It is noted beforehand, so that it can leave ahead of its announcement. */
const drafts = new WeakMap<Core, Omit<Push, 'signature'>>()
const prototype: ApplyState = UntypedApplyState.prototype
const { _appendLocalNodes: appendLocalNodes } = prototype

prototype._appendLocalNodes = async function (nodes) {
  await appendLocalNodes.call(this, nodes)
  if (nodes.length !== 1) return
  const index = this.local.length - 1
  drafts.set(this.local.core, { index, value: await this.local.get(index, { raw: true }) })
}

/** Sends each new block of an open base to the peers that follow its writer, once `makeDurable` has succeeded. */
export function pushOwnBlocks(base: Autobase<unknown>, makeDurable: () => boolean): void {
  const { core } = (base as unknown as Internals).local
  const announce = core.onappend.bind(core)
  core.onappend = (...details) => {
    const draft = drafts.get(core)
    if (draft?.index === core.state.length - 1 && drafts.delete(core) && makeDurable()) {
      const message = c.encode(encoding, { ...draft, signature: core.state.signature })
      for (const peer of core.replicator.peers) {
        const isFollowing = peer.remoteDownloading && draft.index - peer.remoteLength < WINDOW_BLOCKS
        if (isFollowing && peer.protomux.drained) peer.extension(EXTENSION, message)
      }
    }
    announce(...details)
  }
}

/** The pushes for one core, checked in the order in which they came. */
class Inbox {
  readonly #core: Core
  readonly #waiting: { readonly push: Push; readonly from: Peer }[] = []
  /** Peers whose push was false. Hypercore's own exchange tells a forgery from a fork. */
  readonly #shunned = new WeakSet<Peer>()

  constructor(core: Core) {
    this.#core = core
  }

  add(push: Push, from: Peer): void {
    const { state, manifest, replicator } = this.#core
    // Hypercore sets `pushOnly` itself while it repairs a damaged core.
    if (!manifest || (replicator.pushOnly && this.#waiting.length === 0)) return
    const ahead = push.index - state.length
    if (ahead < 0 || ahead > this.#waiting.length || this.#waiting.length === WINDOW_BLOCKS) return
    if (!this.#shunned.has(from) && this.#waiting.push({ push, from }) === 1) void this.#drain()
  }

  async #drain(): Promise<void> {
    const { replicator } = this.#core
    // The announcement is right behind the push, and would have the block fetched a second time.
    replicator.setPushOnly(true)
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      const { push, from } = next
      await this.#store(push, from).catch(() => this.#shunned.add(from))
      this.#waiting.shift()
    }
    replicator.setPushOnly(false)
    replicator.queueUpdateAll()
  }

  async #store({ index, value, signature }: Push, from: Peer): Promise<void> {
    const { length, fork } = this.#core.state
    if (index !== length || this.#shunned.has(from) || !from.isActive()) return
    const block = { index, value, nodes: [] }
    const upgrade = { start: index, length: 1, nodes: [], additionalNodes: [], signature }
    await this.#core.verify({ fork, block, upgrade, hash: null, seek: null, manifest: null }, from)
  }
}

/** Has a base that is yet to open take the blocks that its present indexers push. */
export function acceptPushes(base: Autobase<unknown>): void {
  const internals = base as unknown as Internals
  const inboxes = new WeakMap<Core, Inbox>()
  internals.on('writer', ({ core: session }) => {
    if (session.writable) return
    const { core, key } = session
    const inbox = inboxes.get(core) ?? new Inbox(core)
    inboxes.set(core, inbox)
    const onmessage = (push: Push, from: Peer) => {
      if (internals.activeWriters.get(key)?.isActiveIndexer) inbox.add(push, from)
    }
    session.registerExtension(EXTENSION, { encoding, onmessage })
  })
}
