// Opens the drive that a link names: finds its peers, settles on a version and checks the secret.
import b4a from 'b4a'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped, SECOND_MS, span } from '../../contract/kernel/words.ts'
import { type Node, pollUntil } from '../../protocol/index.ts'
import { type DriveCore, type DrivePeer, Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { moveToFork, openSteadfast } from '../../runtime/holepunch/replication.ts'
import { dateText } from '../dates/dates.ts'
import { VaultPeer } from '../vaults/vault-peer.ts'
import { VERSION_MARK } from './entries.ts'
import { HEADER_BYTES, isBeeHeader } from './headers.ts'
import { formatLink, type Link } from './link.ts'
import { peerWaitMs } from './peer-wait.ts'
import { DriveReader, explained } from './reader.ts'
import { openScratch, type Scratch } from './scratch.ts'

const LOOK_AGAIN_MS = 3 * SECOND_MS
/** How long after the first answer a peer with a later version may still turn up. */
const LATECOMER_MS = 3 * SECOND_MS

export interface OpenOptions {
  /** Bounds each wait for peers. */
  readonly timeoutMs?: number | undefined
  /** Goes back from the link's version to the last one that was published by this time. */
  readonly atMs?: number | undefined
}

/**
 * The caller closes the reader, which removes every block that it fetched.
 * Throws `unavailable`, `not_a_drive`, `secret_needed` or `wrong_secret`.
 */
export async function openDrive(
  node: Node,
  link: Link,
  { timeoutMs: givenMs, atMs }: OpenOptions = {}
): Promise<DriveReader> {
  const timeoutMs = peerWaitMs(node, givenMs)
  const scratch = await openScratch(node)
  const search = new Search(node, scratch, link, timeoutMs)
  let closing: Promise<void> | undefined
  const close = () => {
    search.stop()
    closing ??= scratch.close()
    return closing
  }
  try {
    const reader = new DriveReader({ ...(await search.open()), close })
    return atMs === undefined ? reader : await asOf(reader, atMs)
  } catch (error) {
    await close()
    throw explained(error, timeoutMs)
  }
}

async function asOf(reader: DriveReader, atMs: number): Promise<DriveReader> {
  let firstMs: number | undefined
  for await (const { length, timeMs } of reader.versions()) {
    if (timeMs === undefined) break
    // People are shown whole seconds.
    if (timeMs - (timeMs % SECOND_MS) <= atMs) return reader.checkout(length)
    firstMs = timeMs
  }
  const what =
    firstMs === undefined ? 'no version with a date' : `no dated version before ${dateText(firstMs)}`
  throw new SuretyError('not_found', `This drive has ${what}. /versions lists them all.`, { field: 'at' })
}

class Search {
  readonly #node: Node
  readonly #scratch: Scratch
  readonly #link: Link
  readonly #timeoutMs: number
  readonly #vaults: VaultPeer
  #looking: ReturnType<typeof setInterval> | undefined

  constructor(node: Node, scratch: Scratch, link: Link, timeoutMs: number) {
    this.#node = node
    this.#scratch = scratch
    this.#link = link
    this.#timeoutMs = timeoutMs
    this.#vaults = new VaultPeer(node, scratch, link)
  }

  stop(): void {
    clearInterval(this.#looking)
    this.#vaults.close()
  }

  async open() {
    const { key, version, secret } = this.#link
    const core = await this.#openCore(key, version?.fork ?? 0)
    await this.#findPeers(core)
    checkEncryption((await core.get(0)) ?? b4a.alloc(0), this.#link)

    // Opened ahead of Hyperdrive, which would let it follow a fork.
    const blobsKey = core.manifest && Hyperdrive.getContentKey(core.manifest, key)
    if (blobsKey) await this.#openCore(blobsKey, core.fork)
    const drive = new Hyperdrive(this.#scratch.store.session(), key, { encryptionKey: secret })
    await checkHeader(drive, this.#link)
    drive.core.timeout = this.#timeoutMs
    const blobs = await drive.getBlobs()
    blobs.core.timeout = this.#timeoutMs
    await this.#findBlobs(blobs.core, core)

    const length = version?.length ?? (await lengthOnOffer(drive))
    if (version) await checkVersion(drive, length)
    const latestLength = version?.length ?? (this.#vaults.isAheadOf(length) ? Infinity : core.length)
    return { drive: drive.checkout(length), blobs, version: { fork: core.fork, length }, latestLength }
  }

  async #openCore(key: Uint8Array, fork: number): Promise<DriveCore> {
    const core = await openSteadfast(this.#scratch.store, key, fork)
    core.timeout = this.#timeoutMs
    core.setActive(true)
    return core
  }

  async #findPeers(core: DriveCore): Promise<void> {
    const { key, version } = this.#link
    const { swarm } = this.#scratch
    const discovery = swarm.join(core.discoveryKey, { server: false, client: true })
    // A new host may take over at any moment, and Hyperswarm looks only every ten minutes.
    this.#looking = setInterval(() => discovery.refresh().catch(() => {}), LOOK_AGAIN_MS)
    let hasAskedAll = false
    const asked = () => {
      hasAskedAll = true
    }
    swarm.flush().then(asked, asked)

    const isFound = await pollUntil(this.#node, this.#timeoutMs, async () => {
      if (!version && hasAskedAll) await joinForkOf(core.peers, core)
      const isOnlyInVaults = hasAskedAll && core.length === 0 && this.#vaults.isSettled
      if (isOnlyInVaults && this.#vaults.isLocked && core.peers.every((peer) => peer.remoteLength === 0)) {
        throw this.#link.secret ? wrongSecret(this.#link) : secretNeeded(this.#link)
      }
      return core.length >= Math.max(version?.length ?? 1, 1)
    })
    if (!isFound) {
      const other = core.peers.find((peer) => peer.remoteLength > 0)
      const advice = other
        ? `A peer has version ${other.remoteFork}.${other.remoteLength}.`
        : (this.#vaults.shortage ??
          'Its publisher or one of its hosts must be online, on the same network as this node.')
      const what = `Nobody offered ${formatLink({ key, version })} within ${span(this.#timeoutMs)}.`
      throw new SuretyError('unavailable', `${what} ${advice}`)
    }
    if (version) return
    const isAhead = (peer: DrivePeer) => peer.remoteFork === core.fork && peer.remoteLength > core.length
    await pollUntil(this.#node, this.#node.networkTimeoutMs(LATECOMER_MS), () => {
      return (
        hasAskedAll && this.#vaults.isSettled && !core.peers.some(isAhead) && longestHeld(core) >= core.length
      )
    })
  }

  /** A link names no fork for the blobs. Normally it is the index's; else take it from who serves that index. */
  async #findBlobs(blobs: DriveCore, index: DriveCore): Promise<void> {
    await pollUntil(this.#node, this.#node.networkTimeoutMs(LATECOMER_MS), async () => {
      const serving = index.peers.filter((peer) => peer.remoteFork === index.fork && peer.remoteLength > 0)
      const keys = new Set(serving.map((peer) => toHex(peer.remotePublicKey)))
      const peers = blobs.peers.filter((peer) => peer.remoteSynced && keys.has(toHex(peer.remotePublicKey)))
      await joinForkOf(peers, blobs)
      return blobs.length > 0 || (peers.length >= keys.size && peers.every((peer) => peer.remoteLength === 0))
    })
  }
}

async function joinForkOf(peers: readonly DrivePeer[], core: DriveCore): Promise<void> {
  const forks = peers.filter((peer) => peer.remoteLength > 0).map((peer) => peer.remoteFork)
  if (forks.length > 0 && !forks.includes(core.fork)) await moveToFork(core, Math.max(...forks))
}

function longestHeld(core: DriveCore): number {
  const peers = core.peers.filter((peer) => peer.remoteFork === core.fork)
  return Math.max(0, ...peers.map((peer) => peer.remoteContiguousLength))
}

async function isMark({ db }: Hyperdrive, block: number): Promise<boolean> {
  return (await db.getBySeq(block)).key === VERSION_MARK
}

async function checkVersion(drive: Hyperdrive, length: number): Promise<void> {
  if (length > 0 && (length === 1 || (await isMark(drive, length - 1)) || !(await isMark(drive, 1)))) return
  const advice = 'Versions skip numbers: /versions lists them.'
  throw new SuretyError('not_found', `This drive has no version ${length}. ${advice}`, { field: 'link' })
}

/** Hosts hear of every new version, but hold only the one that they are paid for. */
async function lengthOnOffer(drive: Hyperdrive): Promise<number> {
  const { core } = drive
  const held = longestHeld(core)
  if (held < 2 || held >= core.length) return core.length
  if (await isMark(drive, held - 1)) return held
  const what = `Nobody online has the latest version of this drive, ${grouped(core.length)}.`
  throw new SuretyError('unavailable', `${what} Use the link with a version that hosting_get shows.`)
}

function notADrive({ key }: Link, what: string): SuretyError {
  return new SuretyError('not_a_drive', `${formatLink({ key })} is ${what}, not a drive with files.`)
}

function checkEncryption(firstBlock: Uint8Array, link: Link): void {
  const name = formatLink({ key: link.key })
  if (isBeeHeader(firstBlock)) {
    if (!link.secret) return
    throw new SuretyError('wrong_secret', `${name} is not encrypted. Leave out the # and what follows it.`)
  }
  const extraBytes = firstBlock.length - HEADER_BYTES.drive - HEADER_BYTES.encryption
  if (extraBytes !== 0 && extraBytes !== HEADER_BYTES.blobsKey) throw notADrive(link, 'a plain core')
  if (!link.secret) throw secretNeeded(link)
}

function secretNeeded({ key }: Link): SuretyError {
  const advice = 'Give its whole link, with the # and the secret.'
  return new SuretyError('secret_needed', `${formatLink({ key })} is encrypted. ${advice}`)
}

function wrongSecret({ key }: Link): SuretyError {
  return new SuretyError('wrong_secret', `The secret after the # does not open ${formatLink({ key })}.`)
}

async function checkHeader(drive: Hyperdrive, link: Link): Promise<void> {
  const header = await drive.db.getHeader().catch(() => null)
  if (header?.protocol !== 'hyperbee' && link.secret) throw wrongSecret(link)
  if (!header?.metadata) throw notADrive(link, 'a Hyperbee')
}
