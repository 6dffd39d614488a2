// Finds the longest version of a core that somebody can serve in full: this node, or a peer.
import b4a from 'b4a'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { type Node, within } from '../../protocol/index.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import type { DrivePeer } from '../../runtime/holepunch/hyperdrive.ts'
import { forProofs, openSteadfast, type ProvingCore } from '../../runtime/holepunch/replication.ts'
import { sleep } from '../shared/chores.ts'
import type { Link } from '../shared/link.ts'
import { openScratch, type Scratch } from '../shared/scratch.ts'

const SEARCH_MS = 10 * SECOND_MS
const LOOK_AGAIN_MS = 2 * SECOND_MS
/** How long after the first answer a peer with a later version may still turn up. */
const LATECOMER_MS = 2 * SECOND_MS
const POLL_MS = 20

export interface Found {
  readonly core: ProvingCore
  readonly length: number
}

/** The session of a core that this node writes, if it does. The caller closes it. */
export async function ownCore(node: Node, key: Uint8Array): Promise<ProvingCore | undefined> {
  const store = forProofs((await node.data()).store)
  if (!(await store.storage.hasCore(discoveryKey(key)))) return undefined
  const core = store.get({ key, active: false })
  await core.ready()
  if (core.writable) return core
  await core.close()
  return undefined
}

/** The latest fork first, and on it the most blocks. */
function bestOf(peers: readonly DrivePeer[]): DrivePeer | undefined {
  return peers.toSorted(
    (a, b) => b.remoteFork - a.remoteFork || b.remoteContiguousLength - a.remoteContiguousLength
  )[0]
}

export class Finder {
  readonly #node: Node
  readonly #own: ProvingCore[] = []
  #scratch: Scratch | undefined

  constructor(node: Node) {
    this.#node = node
  }

  async find(key: Uint8Array, version?: Link['version']): Promise<Found | undefined> {
    const own = await this.#findOwn(key)
    if (own && !version) return own
    if (own && own.core.fork === version?.fork && own.length >= version.length)
      return { ...own, length: version.length }

    const found = await this.#findRemote(key, (peer) => {
      return !version || (peer.remoteFork === version.fork && peer.remoteContiguousLength >= version.length)
    })
    return found && { ...found, length: version?.length ?? found.length }
  }

  /** Another core, from whoever serves this one: so both are of the same history. */
  async findBeside(key: Uint8Array, { core, length }: Found): Promise<Found | undefined> {
    if (core.writable) return this.#findOwn(key)
    const serves = ({ remotePublicKey }: DrivePeer) =>
      core.peers.some(
        (peer) =>
          b4a.equals(peer.remotePublicKey, remotePublicKey) &&
          peer.remoteFork === core.fork &&
          peer.remoteContiguousLength >= length
      )
    return this.#findRemote(key, serves, { isConnected: true })
  }

  async close(): Promise<void> {
    await Promise.all([...this.#own.map((core) => core.close()), this.#scratch?.close()])
  }

  async #findOwn(key: Uint8Array): Promise<Found | undefined> {
    const core = await ownCore(this.#node, key)
    if (core) this.#own.push(core)
    return core && core.contiguousLength === core.length ? { core, length: core.length } : undefined
  }

  async #findRemote(
    key: Uint8Array,
    isEligible: (peer: DrivePeer) => boolean,
    { isConnected = false } = {}
  ): Promise<Found | undefined> {
    this.#scratch ??= await openScratch(this.#node)
    const { store, swarm } = this.#scratch
    const core = await openSteadfast(store, key, 0)
    core.timeout = SEARCH_MS
    // It listens, but takes nobody's word until the fork is chosen.
    await core.state.truncate(0, Number.MAX_SAFE_INTEGER)
    core.setActive(true)

    const synced = () => core.peers.filter((peer) => peer.remoteSynced && isEligible(peer))
    const holders = () => synced().filter((peer) => peer.remoteContiguousLength > 0)
    if (isConnected) {
      await this.#until(LATECOMER_MS, () => holders().length > 0)
    } else {
      const lookup = swarm.join(core.discoveryKey, { server: false, client: true })
      const timer = setInterval(() => lookup.refresh().catch(() => {}), LOOK_AGAIN_MS)
      const isFound = await this.#until(SEARCH_MS, () => holders().length > 0).finally(() =>
        clearInterval(timer)
      )
      if (isFound) await within(LATECOMER_MS, swarm.flush())
      await this.#until(LATECOMER_MS, () => core.peers.every((peer) => peer.remoteSynced))
    }

    const best = bestOf(holders())
    if (!best)
      return synced().length > 0 && synced().every((peer) => peer.remoteLength === 0)
        ? { core, length: 0 }
        : undefined
    const length = best.remoteContiguousLength
    await core.state.truncate(0, best.remoteFork)
    return { core, length }
  }

  async #until(timeoutMs: number, isDone: () => boolean): Promise<boolean> {
    for (const deadlineMs = Date.now() + timeoutMs; !isDone() && Date.now() < deadlineMs; ) {
      if (this.#node.isClosing) throw new SuretyError('closed', 'This node has been closed.')
      await sleep(POLL_MS)
    }
    return isDone()
  }
}
