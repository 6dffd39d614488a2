// Finds the longest version of a core that somebody can serve in full: this node, or a peer.
import { toHex } from '../../contract/kernel/address.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { type Node, pollUntil, within } from '../../protocol/index.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import type { DrivePeer } from '../../runtime/holepunch/hyperdrive.ts'
import { extended, openSteadfast, type ProvingCore } from '../../runtime/holepunch/replication.ts'
import type { Link } from '../drives/link.ts'
import { openScratch, type Scratch } from '../drives/scratch.ts'

const SEARCH_MS = 10 * SECOND_MS
const LOOK_AGAIN_MS = 2 * SECOND_MS
/** How long after the first answer a peer with a later version may still turn up. */
const LATECOMER_MS = 2 * SECOND_MS
const NO_FORK = Number.MAX_SAFE_INTEGER

export interface Found {
  readonly core: ProvingCore
  readonly length: number
}

/** The session of a core that this node writes, if it does. The caller closes it. */
export async function ownCore(node: Node, key: Uint8Array): Promise<ProvingCore | undefined> {
  const store = extended((await node.data()).store)
  if (!(await store.storage.hasCore(discoveryKey(key)))) return undefined
  const core = store.get({ key, active: false })
  await core.ready()
  if (core.writable) return core
  await core.close()
  return undefined
}

function nameOf(peer: DrivePeer): string {
  return toHex(peer.remotePublicKey)
}

function holds(peer: DrivePeer, { fork, length }: { fork: number; length: number }): boolean {
  return peer.remoteSynced && peer.remoteFork === fork && peer.remoteContiguousLength >= length
}

/** Whether it has every block that any of these peers has heard of on its fork. */
function holdsAll(peer: DrivePeer, peers: readonly DrivePeer[]): boolean {
  const fork = peer.remoteFork
  const lengths = peers.map((other) => (other.remoteFork === fork ? other.remoteLength : 0))
  return holds(peer, { fork, length: Math.max(...lengths) })
}

/** Takes the latest fork, and on it the most blocks. */
async function settleOn(core: ProvingCore, peers: readonly DrivePeer[]): Promise<Found | undefined> {
  const [best] = peers.toSorted(
    (a, b) => b.remoteFork - a.remoteFork || b.remoteContiguousLength - a.remoteContiguousLength
  )
  if (!best) return undefined
  const length = best.remoteContiguousLength
  await core.state.truncate(0, best.remoteFork)
  return { core, length }
}

export class Finder {
  readonly #node: Node
  readonly #own: ProvingCore[] = []
  #scratch: Scratch | undefined

  constructor(node: Node) {
    this.#node = node
  }

  /** The latest version, unless one is named. Never a part of it: that would pass for a whole copy. */
  async find(key: Uint8Array, version?: Link['version']): Promise<Found | undefined> {
    const own = await this.#findOwn(key)
    if (own && !version) return own
    if (own && own.core.fork === version?.fork && own.length >= version.length)
      return { ...own, length: version.length }

    const core = await this.#listenTo(key)
    const serves = (peer: DrivePeer) => (version ? holds(peer, version) : holdsAll(peer, core.peers))
    await this.#search(core, () => core.peers.some((peer) => serves(peer) && peer.remoteLength > 0))
    const found = await settleOn(core, core.peers.filter(serves))
    return found && { ...found, length: version?.length ?? found.length }
  }

  /**
   * Another core, from whoever serves this one: so both are of the same history.
   * `incomplete` if they know of it, and none of them has it all.
   */
  async findBeside(
    key: Uint8Array,
    first: Found,
    { isLatest }: { isLatest: boolean }
  ): Promise<Found | 'incomplete' | undefined> {
    if (first.core.writable) return this.#findOwn(key)
    const version = { fork: first.core.fork, length: first.length }
    const servers = first.core.peers.filter((peer) => holds(peer, version)).map(nameOf)

    const core = await this.#listenTo(key)
    const serving = () => {
      const peers = core.peers.filter((peer) => peer.remoteSynced && servers.includes(nameOf(peer)))
      // Hosts hear of later versions than the one that they hold.
      return peers.filter((peer) => holdsAll(peer, peers) || (!isLatest && peer.remoteContiguousLength > 0))
    }
    await pollUntil(this.#node, SEARCH_MS, () => serving().length > 0)
    await pollUntil(this.#node, LATECOMER_MS, () => serving().length >= servers.length)
    const isKnown = core.peers.some((peer) => peer.remoteLength > 0)
    return (await settleOn(core, serving())) ?? (isKnown ? 'incomplete' : undefined)
  }

  async close(): Promise<void> {
    await Promise.all([...this.#own.map((core) => core.close()), this.#scratch?.close()])
  }

  async #findOwn(key: Uint8Array): Promise<Found | undefined> {
    const core = await ownCore(this.#node, key)
    if (core) this.#own.push(core)
    return core && core.contiguousLength === core.length ? { core, length: core.length } : undefined
  }

  async #openScratch(): Promise<Scratch> {
    this.#scratch ??= await openScratch(this.#node)
    return this.#scratch
  }

  /** A replica that hears what peers have, but takes nobody's word until its fork is chosen. */
  async #listenTo(key: Uint8Array): Promise<ProvingCore> {
    const { store } = await this.#openScratch()
    const core = await openSteadfast(store, key, NO_FORK)
    core.timeout = SEARCH_MS
    core.setActive(true)
    return core
  }

  async #search(core: ProvingCore, isFound: () => boolean): Promise<void> {
    const { swarm } = await this.#openScratch()
    const lookup = swarm.join(core.discoveryKey, { server: false, client: true })
    const timer = setInterval(() => lookup.refresh().catch(() => {}), LOOK_AGAIN_MS)
    if (!(await pollUntil(this.#node, SEARCH_MS, isFound).finally(() => clearInterval(timer)))) return
    await within(LATECOMER_MS, swarm.flush())
    await pollUntil(
      this.#node,
      LATECOMER_MS,
      () => core.peers.every((peer) => peer.remoteSynced) && isFound()
    )
  }
}
