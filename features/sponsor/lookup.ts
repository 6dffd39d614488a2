// From a link to the pins of what it names: a core, both cores of a drive, or all those of an Autobase.
import b4a from 'b4a'
import { MAX_CORES, type Pin } from '../../contract/hosting/pin.ts'
import { sizeOf } from '../../contract/hosting/proof.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import { rootsHash } from '../../runtime/holepunch/crypto.ts'
import type { ProvingCore } from '../../runtime/holepunch/replication.ts'
import { signatureAt } from '../../runtime/holepunch/served-core.ts'
import { HEADER_BYTES, isBeeHeader } from '../drives/headers.ts'
import { formatLink, type Link } from '../drives/link.ts'
import { rootsOf } from '../proofs/core-prover.ts'
import { BaseWalk, type Part, readerOf, tooManyCores } from './autobase.ts'
import { Finder, type Found, MissingBlocks } from './finder.ts'

const KEY_BYTES = 32
const AUTOBASE_RULES = 2

export interface Pinned {
  readonly cores: readonly Pin[]
  /** By key: the author's, for exactly the pinned length. Those that hosts most need come first. */
  readonly signatures: ReadonlyMap<string, Uint8Array>
  /** Set if the link names an Autobase of which this is only the first core, and says why. */
  readonly omission?: SuretyError | undefined
  /** Set if only a vault has it, or only a copy in this store that nobody else can find. */
  readonly isUnserved?: boolean
}

async function rootsAt(core: ProvingCore, length: number) {
  // The last block brings the roots with it.
  await core.get(length - 1)
  return rootsOf(core, length)
}

/** The contract can only see that a version is longer. Hosts would never accept one from another history. */
async function requireContinuation({ core, length }: Found, before: Pin | undefined): Promise<void> {
  if (before?.fork !== core.fork || before.length > length) return
  if (toHex(rootsHash(await rootsAt(core, before.length))) === before.hash) return
  const what = `${formatLink({ key: core.key })} has another history than the one that is pinned, as when its author's store was put back from an old copy.`
  throw new SuretyError('not_a_later_version', `${what} It needs a new link, and a deal of its own.`)
}

/** Cores that were pinned before keep their places. */
async function pinsOf(parts: readonly (Found | Part)[], before: readonly Pin[]): Promise<Pinned> {
  const pins = new Map(before.map((pin) => [pin.key, pin]))
  const signatures: [key: string, signature: Uint8Array][] = []
  for (const part of parts) {
    const { core, length } = part
    const key = toHex(core.key)
    const earlier = pins.get(key)
    if ('isWriter' in part && earlier && earlier.length > length) continue
    await requireContinuation(part, earlier)
    const roots = await rootsAt(core, length)
    const signature = part.signature ?? signatureAt(core, length, roots)
    // A core that has grown may grow again before the hosts have fetched it.
    if (signature && earlier?.length !== length) signatures.unshift([key, signature])
    else if (signature) signatures.push([key, signature])
    const pin = { key, fork: core.fork, length, bytes: sizeOf(roots), hash: toHex(rootsHash(roots)) }
    if (pin.bytes > 0) pins.set(key, 'isWriter' in part && part.isWriter ? { ...pin, writer: true } : pin)
  }
  if (pins.size > MAX_CORES) throw tooManyCores()
  return { cores: [...pins.values()], signatures: new Map(signatures) }
}

/** The key of the blobs, if the core is or may be a drive's index. Ciphertext shows only its length. */
async function blobsOf(
  core: ProvingCore,
  link: Link
): Promise<{ key: Uint8Array; isSure: boolean } | undefined> {
  const { Hyperdrive } = await import('../../runtime/holepunch/hyperdrive.ts')
  const header = (await core.get(0)) ?? b4a.alloc(0)
  const isBee = isBeeHeader(header)
  if (isBee && header.length === HEADER_BYTES.drive + HEADER_BYTES.blobsKey)
    return { key: header.subarray(-KEY_BYTES), isSure: true }
  if (header.length !== HEADER_BYTES.drive + (isBee ? 0 : HEADER_BYTES.encryption)) return undefined
  const key = core.manifest && Hyperdrive.getContentKey(core.manifest, core.key)
  return key ? { key, isSure: isBee || link.secret !== undefined } : undefined
}

/**
 * Whether the version names a block beyond those that were found. A host holds only the start of the blobs,
 * but so does a peer that has cleared a file, or never fetched it. Without the secret there is no telling.
 */
async function lacksFiles(node: Node, link: Link, { core, length }: Found): Promise<boolean> {
  if (!link.version || core.writable || core.peers.every((peer) => peer.remoteLength <= length)) return false
  const { openDrive } = await import('../drives/open.ts')
  const reader = await openDrive(node, link).catch((error) => {
    if (errorCode(error) !== 'secret_needed') throw error
  })
  if (!reader) return false
  try {
    for await (const entry of reader.entries()) {
      if (entry.kind !== 'file' || entry.blob.byteLength === 0) continue
      if (entry.blob.blockOffset + entry.blob.blockLength > length) return true
    }
    return false
  } finally {
    await reader.close()
  }
}

async function findFirst(finder: Finder, link: Link): Promise<Found> {
  const name = formatLink({ key: link.key, version: link.version })
  const first = await finder.find(link.key, link.version)
  if (!first && finder.gap) {
    const advice = 'Hosts must prove every block, so somebody must be online with all of them.'
    throw new MissingBlocks(`Nobody serves all of ${name}. ${finder.gap} ${advice}`)
  }
  if (!first) {
    const advice =
      finder.vaultProblem ??
      'Its author or a host must be online with all of it, on the same network as this node. A host may have only the version that hosting_get links to.'
    throw new SuretyError('unavailable', `Nobody serves ${name}. ${advice}`, { field: 'link' })
  }
  if (first.length > 0 && sizeOf(await rootsAt(first.core, first.length)) > 0) return first
  throw new SuretyError('empty_core', `${name} is empty: there is nothing to host.`, { field: 'link' })
}

/** The index was found first, so the blobs cover every entry in it. */
async function findBlobs(node: Node, finder: Finder, link: Link, index: Found): Promise<Found[]> {
  const blobs = await blobsOf(index.core, link)
  const found = blobs && (await finder.findBeside(blobs.key, index, { isLatest: !link.version }))
  if (found === 'incomplete' || (found ? await lacksFiles(node, link, found) : blobs?.isSure)) {
    const name = formatLink({ key: link.key, version: link.version })
    const cause = finder.gap ?? (found ? 'Its peers have cleared some, or never fetched them.' : '')
    const advice =
      'Hosts must prove every block, those of deleted files too, so its author or a host must be online with all of them.'
    throw new MissingBlocks(
      [`${name} is a drive, and nobody serves all of its files.`, cause, advice].filter(Boolean).join(' ')
    )
  }
  return found?.length ? [found] : []
}

/** Why the Autobase that a link names cannot be pinned whole, if it cannot. */
async function omissionOf(node: Node, link: Link, isOpened: boolean): Promise<SuretyError | undefined> {
  const omission = (code: string, why: string) =>
    new SuretyError(code, `${formatLink({ key: link.key })} is an Autobase, and ${why}`, { field: 'link' })
  if (!isOpened && link.secret) return omission('wrong_secret', 'the secret after the # does not open it.')
  if (!isOpened) {
    const advice =
      'Give its encryption key after a #: this node needs it to find the writers, and keeps it to itself.'
    return omission('secret_needed', `it is encrypted. ${advice}`)
  }
  const alone = "only its founder's core is pinned, from which nobody can read it."
  if (link.version) return omission('in_part', `${alone} Give its key without a version.`)
  if ((await node.view(subnetOf)).rules >= AUTOBASE_RULES) return undefined
  return omission(
    'in_part',
    `${alone} Hosting all of it takes rules ${AUTOBASE_RULES}, which the subnet's admin activates.`
  )
}

async function pinAll(node: Node, finder: Finder, link: Link, before: readonly Pin[]): Promise<Pinned> {
  const first = await findFirst(finder, link)
  const { members } = finder
  const reader = await readerOf(first, link, members.hasMember)
  if (!reader && !members.hasMember) {
    const isUnserved = !(await finder.isServed(first))
    return { ...(await pinsOf([first, ...(await findBlobs(node, finder, link, first))], before)), isUnserved }
  }

  const omission = await omissionOf(node, link, reader !== undefined)
  if (omission || !reader) return { ...(await pinsOf([first], before)), omission }
  return pinsOf(await new BaseWalk(finder, reader, before).run(first, members.hints), before)
}

/**
 * Only keys, hashes and signatures come out of it: never the link's secret. `before` is what a deal has pinned
 * so far. Throws `unavailable`, `empty_core`, `too_many_cores` or `not_a_later_version`.
 */
export async function lookUp(node: Node, link: Link, before: readonly Pin[] = []): Promise<Pinned> {
  // Only a new deal brings a vault's drive to its hosts.
  const finder = new Finder(node, link.key, before.length === 0 ? link : undefined)
  try {
    return await pinAll(node, finder, link, before[0]?.key === toHex(link.key) ? before : [])
  } catch (error) {
    if (errorCode(error) !== 'REQUEST_TIMEOUT') throw error
    throw new SuretyError('unavailable', `The peers of ${formatLink({ key: link.key })} stopped answering.`)
  } finally {
    await finder.close()
  }
}
