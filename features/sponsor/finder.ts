// Finds the longest version of a core that somebody can serve in full: this node, or a peer.
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped, SECOND_MS } from '../../contract/kernel/words.ts'
import { errorCode, type Node, pollUntil, within } from '../../protocol/index.ts'
import type { DrivePeer } from '../../runtime/holepunch/hyperdrive.ts'
import { moveToFork, openUndecided, type ProvingCore } from '../../runtime/holepunch/replication.ts'
import { WriterHints } from '../../runtime/holepunch/wakeup.ts'
import type { Link } from '../drives/link.ts'
import { ownCore } from '../drives/own.ts'
import { openScratch, type Scratch } from '../drives/scratch.ts'
import { VaultPeer } from '../vaults/vault-peer.ts'

const SEARCH_MS = 10 * SECOND_MS
const LOOK_AGAIN_MS = 2 * SECOND_MS
/** How long after the first answer a peer with a later version may still turn up. */
const LATECOMER_MS = 2 * SECOND_MS

export interface Found {
  readonly core: ProvingCore
  readonly length: number
  /** The author's, of just that length, from before the core grew further. */
  readonly signature?: Uint8Array | undefined
}

/** Peers are there and know of the data, but do not have all of it. */
export class MissingBlocks extends SuretyError {
  constructor(message: string) {
    super('unavailable', message, { field: 'link' })
  }
}

/** Why these peers, none of which will do, fall short. Undefined if none of them knows of the core. */
function gapIn(peers: readonly DrivePeer[]): string | undefined {
  const [best] = peers
    .filter((peer) => peer.remoteLength > 0)
    .sort((a, b) => b.remoteContiguousLength - a.remoteContiguousLength)
  if (!best) return undefined
  const { remoteFork: fork, remoteLength: length, remoteContiguousLength: held } = best
  if (held >= length) return `A peer is online, but it has version ${fork}.${length}.`
  return `A peer is online, but it lacks block ${grouped(held)} of ${grouped(length)}, which it has cleared or never fetched.`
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
  await moveToFork(core, best.remoteFork)
  return { core, length }
}

export class Finder {
  /** What the members of the Autobase with the first key say, if there is one. */
  readonly members: ReturnType<WriterHints['ask']>
  /** Why the latest search found nothing, if there were peers. */
  gap: string | undefined
  readonly #node: Node
  readonly #searchMs: number
  readonly #latecomerMs: number
  readonly #hints = new WriterHints()
  readonly #own: ProvingCore[] = []
  readonly #vaultLink: Link | undefined
  #vaults: VaultPeer | undefined
  #scratch: Promise<Scratch> | undefined
  #first: ProvingCore | undefined

  /** With `vaultLink`, the hosts of that drive's vaults count as one more peer. */
  constructor(node: Node, firstKey: Uint8Array, vaultLink?: Link) {
    this.#vaultLink = vaultLink
    this.#node = node
    this.#searchMs = node.networkTimeoutMs(SEARCH_MS)
    this.#latecomerMs = node.networkTimeoutMs(LATECOMER_MS)
    this.members = this.#hints.ask(firstKey)
  }

  /** Why a vault that was found is of no use. */
  get vaultProblem(): string | undefined {
    if (!this.#vaults?.isLocked) return this.#vaults?.shortage
    return 'It is in a vault, which opens only with its whole link: with the # and the right secret.'
  }

  /** Whether a mirror's hosts could fetch it: from this node as its author, or from somebody on the network. */
  async isServed({ core, length }: Found): Promise<boolean> {
    if (core.writable) return true
    const { connections } = (await this.#openScratch()).swarm
    const remote = [...connections].map(({ remotePublicKey }) => toHex(remotePublicKey))
    return core.peers.some(
      (peer) => holds(peer, { fork: core.fork, length }) && remote.includes(nameOf(peer))
    )
  }

  /** The latest version, unless one is named. Never a part of it: that would pass for a whole copy. */
  async find(key: Uint8Array, version?: Link['version']): Promise<Found | undefined> {
    const own = await this.#findOwn(key)
    if (own && !version) return own
    if (own && own.core.fork === version?.fork && own.length >= version.length)
      return { ...own, length: version.length }

    const core = await this.#listenTo(key)
    const serves = (peer: DrivePeer) => (version ? holds(peer, version) : holdsAll(peer, core.peers))
    const isShared = () => !version && this.members.hasMember
    await this.#search(core, () =>
      core.peers.some((peer) => peer.remoteLength > 0 && (serves(peer) || isShared()))
    )
    this.#first = core
    if (isShared()) return this.#gather(core)
    const found = await settleOn(core, core.peers.filter(serves))
    this.gap = found ? undefined : gapIn(core.peers)
    return found && (version ? { core, length: version.length } : this.#signed(found))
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
    await pollUntil(this.#node, this.#searchMs, () => serving().length > 0)
    await pollUntil(this.#node, this.#latecomerMs, () => serving().length >= servers.length)
    const found = await settleOn(core, serving())
    this.gap = found ? undefined : gapIn(core.peers)
    if (!found) return this.gap ? 'incomplete' : undefined
    return isLatest ? this.#signed(found) : found
  }

  /**
   * A core that the first one's peers may hold only between them, as the members of an Autobase do once they
   * have fast-forwarded. Undefined if none knows of it. Throws if they have its end, but not all before that.
   */
  async findShared(key: Uint8Array): Promise<Found | undefined> {
    return this.#gather(await this.#listenTo(key))
  }

  /** The same core up to `length`, to which it may have grown since it was found. As it was, if nobody has that. */
  async extend(found: Found, length: number): Promise<Found> {
    const { core } = found
    return (await this.#fetch(core, found.length, length)) ? this.#signed({ core, length }) : found
  }

  /** A busy author has signed a later length by the time that it answers. Hosts can show readers only a signed one. */
  async #signed(found: Found): Promise<Found> {
    const { core } = found
    if (found.length === 0) return found
    await core.get(found.length - 1)
    const latest = { core, length: core.length, signature: core.state.signature ?? undefined }
    const isOnOffer = core.peers.some((peer) => peer.remoteContiguousLength >= latest.length)
    return latest.length === found.length || isOnOffer ? latest : found
  }

  async #gather(core: ProvingCore): Promise<Found | undefined> {
    const answers = () => core.peers.filter((peer) => peer.remoteSynced)
    // A peer that lacks the core never answers.
    await pollUntil(this.#node, this.#latecomerMs, () => answers().length >= (this.#first?.peers.length ?? 0))
    const fork = Math.max(...answers().map((peer) => (peer.remoteLength > 0 ? peer.remoteFork : -1)))
    const peers = answers().filter((peer) => peer.remoteFork === fork)
    const held = await settleOn(core, peers)
    if (!held) return undefined

    const length = Math.max(...peers.map((peer) => peer.remoteLength))
    // If its last block is not to be had, the peers have only heard of that length.
    const isLonger = length > held.length && (await this.#fetch(core, length - 1, length))
    if (!isLonger) return held.length > 0 ? this.#signed(held) : undefined
    if (await this.#fetch(core, held.length, length)) return this.#signed({ core, length })
    const what = `The peers of core ${toHex(core.key).slice(0, 8)} lack blocks from ${grouped(held.length)} on, which they have cleared or never fetched.`
    throw new MissingBlocks(`${what} One that has them must be online.`)
  }

  async close(): Promise<void> {
    this.#hints.close()
    const scratch = await this.#scratch?.catch(() => undefined)
    this.#vaults?.close()
    await Promise.all([...this.#own.map((core) => core.close()), scratch?.close()])
  }

  /** False if one of these blocks does not come. */
  async #fetch(core: ProvingCore, start: number, end: number): Promise<boolean> {
    const download = core.download({ start, end, linear: true })
    try {
      for (let index = start; index < end; index++) await core.get(index)
      return true
    } catch (error) {
      if (errorCode(error) !== 'REQUEST_TIMEOUT') throw error
      return false
    } finally {
      download.destroy()
    }
  }

  async #findOwn(key: Uint8Array): Promise<Found | undefined> {
    const core = await ownCore(this.#node, key)
    if (core) this.#own.push(core)
    return core && core.contiguousLength === core.length ? { core, length: core.length } : undefined
  }

  #openScratch(): Promise<Scratch> {
    this.#scratch ??= openScratch(this.#node).then((scratch) => {
      scratch.swarm.on('connection', (connection) => this.#hints.addStream(connection))
      this.#vaults = this.#vaultLink && new VaultPeer(this.#node, scratch, this.#vaultLink)
      return scratch
    })
    return this.#scratch
  }

  async #listenTo(key: Uint8Array): Promise<ProvingCore> {
    const { store } = await this.#openScratch()
    const core = await openUndecided(store, key)
    core.timeout = this.#searchMs
    core.setActive(true)
    return core
  }

  async #search(core: ProvingCore, isFound: () => boolean): Promise<void> {
    const { swarm } = await this.#openScratch()
    const lookup = swarm.join(core.discoveryKey, { server: false, client: true })
    const timer = setInterval(() => lookup.refresh().catch(() => {}), LOOK_AGAIN_MS)
    if (!(await pollUntil(this.#node, this.#searchMs, isFound).finally(() => clearInterval(timer)))) return
    await within(this.#latecomerMs, swarm.flush())
    await pollUntil(
      this.#node,
      this.#latecomerMs,
      () => core.peers.every((peer) => peer.remoteSynced) && this.#vaults?.isSettled !== false && isFound()
    )
  }
}
