// From a link to the pins of what it names: a core, or both cores of a drive.
import b4a from 'b4a'
import type { Pin } from '../../contract/hosting/pin.ts'
import { sizeOf } from '../../contract/hosting/proof.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import { rootsHash } from '../../runtime/holepunch/crypto.ts'
import type { ProvingCore } from '../../runtime/holepunch/replication.ts'
import { formatLink, type Link } from '../shared/link.ts'
import { rootsOf } from '../shared/proofs.ts'
import { Finder, type Found } from './finder.ts'

const BEE_HEADER = b4a.from('\n\bhyperbee')
const KEY_BYTES = 32
/** A drive's first block with, and without, the key of its blobs. */
const NAMING_HEADER_BYTES = 46
const HEADER_BYTES = 12
const ENCRYPTION_BYTES = 8

async function pinOf({ core, length }: Found): Promise<Pin> {
  // The last block brings the roots with it.
  await core.get(length - 1)
  const roots = await rootsOf(core, length)
  return {
    key: toHex(core.key),
    fork: core.fork,
    length,
    bytes: sizeOf(roots),
    hash: toHex(rootsHash(roots))
  }
}

/** The key of the blobs, if the core is or may be a drive's index. Ciphertext shows only its length. */
async function blobsOf(
  core: ProvingCore,
  link: Link
): Promise<{ key: Uint8Array; isSure: boolean } | undefined> {
  const { Hyperdrive } = await import('../../runtime/holepunch/hyperdrive.ts')
  const header = (await core.get(0)) ?? b4a.alloc(0)
  const isBee = b4a.equals(header.subarray(0, BEE_HEADER.length), BEE_HEADER)
  if (isBee && header.length === NAMING_HEADER_BYTES)
    return { key: header.subarray(-KEY_BYTES), isSure: true }
  if (header.length !== HEADER_BYTES + (isBee ? 0 : ENCRYPTION_BYTES)) return undefined
  const key = core.manifest && Hyperdrive.getContentKey(core.manifest, core.key)
  return key ? { key, isSure: isBee || link.secret !== undefined } : undefined
}

async function pinAll(finder: Finder, link: Link): Promise<Pin[]> {
  const name = formatLink({ key: link.key, version: link.version })
  const first = await finder.find(link.key, link.version)
  if (!first) {
    const advice =
      'Its author or a host must be online with all of it, on the same network as this node. A host may have only the version that hosting_get links to.'
    throw new SuretyError('unavailable', `Nobody serves ${name}. ${advice}`, { field: 'link' })
  }
  const pin = first.length > 0 ? await pinOf(first) : undefined
  if (!pin?.bytes)
    throw new SuretyError('empty_core', `${name} is empty: there is nothing to host.`, { field: 'link' })

  // The index comes first, so that the blobs cover every entry in it.
  const blobs = await blobsOf(first.core, link)
  const second = blobs && (await finder.findBeside(blobs.key, first, { isLatest: !link.version }))
  if (blobs?.isSure && !second) {
    const message = `${name} is a drive, and nobody serves all of its files. Its author or a host must be online.`
    throw new SuretyError('unavailable', message, { field: 'link' })
  }
  const blobsPin = second?.length ? await pinOf(second) : undefined
  return blobsPin?.bytes ? [pin, blobsPin] : [pin]
}

/** Only keys and hashes come out of it: never the link's secret. Throws `unavailable` or `empty_core`. */
export async function lookUp(node: Node, link: Link): Promise<Pin[]> {
  const finder = new Finder(node)
  try {
    return await pinAll(finder, link)
  } catch (error) {
    if (errorCode(error) !== 'REQUEST_TIMEOUT') throw error
    throw new SuretyError('unavailable', `The peers of ${formatLink({ key: link.key })} stopped answering.`)
  } finally {
    await finder.close()
  }
}
