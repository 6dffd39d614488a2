// What another store of the same account needs in order to carry on an encrypted drive. Each version holds it, in a
// box that the link's secret does not open: a reader learns neither where the files were nor how to sign for them.
import b4a from 'b4a'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import type { Node } from '../../protocol/index.ts'
import { type KeyPair, keyPair } from '../../runtime/holepunch/crypto.ts'
import type { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { box, unbox } from '../../runtime/holepunch/secret-box.ts'
import { VERSION_MARK } from './entries.ts'

const SEED_BYTES = 32

export interface Origin {
  readonly root: string
  readonly keyPair: KeyPair
  /** Of its backup. */
  readonly terms: object | undefined
}

/** By folder, the terms that its next version is to hold. */
export const originTerms = (node: Node) => node.local<object>('origin_terms')

const boxKeyOf = (node: Node, drive: Hyperdrive) => node.identity.derive(`drive origin ${toHex(drive.key)}`)

/** For the marks of a drive that this store writes. */
export async function sealOrigin(node: Node, drive: Hyperdrive, root: string): Promise<string | undefined> {
  const terms = await originTerms(node).get(root)
  const seed = drive.core.keyPair?.secretKey.subarray(0, SEED_BYTES)
  const origin = seed && b4a.from(JSON.stringify({ root, seed: toHex(seed), terms }))
  return origin && b4a.toString(box(origin, boxKeyOf(node, drive)), 'base64')
}

/** Undefined for another account's drive, and for one that only the first release has written. */
export async function originOf(node: Node, drive: Hyperdrive): Promise<Origin | undefined> {
  const mark = (await drive.db.get(VERSION_MARK))?.value
  if (!isRecord(mark) || typeof mark.origin !== 'string') return undefined
  const origin = unbox(b4a.from(mark.origin, 'base64'), boxKeyOf(node, drive))
  if (!origin) return undefined
  const { root, seed, terms } = JSON.parse(b4a.toString(origin)) as {
    root: string
    seed: string
    terms?: object
  }
  return { root, keyPair: keyPair(fromHex(seed)), terms }
}

/** New terms are worth a version, though no file has changed. */
export async function hasOldTerms(node: Node, drive: Hyperdrive, root: string): Promise<boolean> {
  const terms = await originTerms(node).get(root)
  const origin = terms && (await originOf(node, drive))
  return origin !== undefined && JSON.stringify(origin.terms) !== JSON.stringify(terms)
}

/** By folder, the key of the drive that was last restored into it whole. */
export const restoredDrives = (node: Node) => node.local<string>('restored_drives')
