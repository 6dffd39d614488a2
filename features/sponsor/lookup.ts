// From a link to the pins of what it names: a core, or both cores of a drive.
import b4a from 'b4a'
import type { Pin } from '../../contract/hosting/pin.ts'
import { sizeOf } from '../../contract/hosting/proof.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import { rootsHash } from '../../runtime/holepunch/crypto.ts'
import type { ProvingCore } from '../../runtime/holepunch/replication.ts'
import { HEADER_BYTES, isBeeHeader } from '../drives/headers.ts'
import { formatLink, type Link } from '../drives/link.ts'
import { rootsOf } from '../proofs/core-prover.ts'
import { Finder, type Found } from './finder.ts'

const KEY_BYTES = 32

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

async function pinAll(node: Node, finder: Finder, link: Link): Promise<Pin[]> {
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
  if (second === 'incomplete' || (second ? await lacksFiles(node, link, second) : blobs?.isSure)) {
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
    return await pinAll(node, finder, link)
  } catch (error) {
    if (errorCode(error) !== 'REQUEST_TIMEOUT') throw error
    throw new SuretyError('unavailable', `The peers of ${formatLink({ key: link.key })} stopped answering.`)
  } finally {
    await finder.close()
  }
}
