// Which earlier backup a folder carries on, where this store has never published that folder.
import path from 'path'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Node } from '../../protocol/index.ts'
import { formatLink } from '../drives/link.ts'
import { type Origin, restoredDrives } from '../drives/origin.ts'
import { type Publication, publicationsOf, savePublications } from '../drives/own.ts'
import type { DriveReader } from '../drives/reader.ts'
import { statOf } from '../publisher/disk.ts'
import type { Source } from '../publisher/source.ts'
import {
  eachAtOnce,
  isHosted,
  type LostDrive,
  lostDrivesOf,
  mayHaveLostDrives,
  takeOver,
  visit
} from './lost.ts'
import { presentDrive } from './plans.ts'

/** A drive of this store that was in another place, or one of an earlier store. */
export type Continuation =
  | { readonly key: string; readonly own: Publication }
  | { readonly key: string; readonly lost: LostDrive; readonly origin: Origin }

/** The shares of a drive's files that a folder has by name, and by name and size. */
interface Likeness {
  readonly named: number
  readonly sized: number
}

const UNLIKE: Likeness = { named: 0, sized: 0 }
const shown = (key: string) => formatLink({ key: fromHex(key) })

async function likenessOf(reader: DriveReader, root: string): Promise<Likeness> {
  const isFile = (await statOf(root))?.isFile()
  const statIn = async (name: string) => {
    if (isFile) return name === `/${path.basename(root)}` ? statOf(root) : undefined
    return statOf(path.join(root, name)).catch(() => undefined)
  }
  // Most folders are told apart at the top, without fetching the whole listing.
  let isRelated = false
  for await (const { name } of reader.children()) isRelated ||= (await statIn(name)) !== undefined
  if (!isRelated) return UNLIKE

  let [files, named, sized] = [0, 0, 0]
  for await (const entry of reader.entries()) {
    // All repositories have much of this in common.
    if (entry.kind !== 'file' || entry.name.includes('/.git/')) continue
    const stat = await statIn(entry.name)
    files++
    if (stat) named++
    if (stat && stat.size === entry.size) sized++
  }
  return files === 0 ? UNLIKE : { named: named / files, sized: sized / files }
}

function unavailable(key: string, what: string): SuretyError {
  const advice = 'Try again when one of its hosts is online, or start a separate backup with --new-link 1.'
  return new SuretyError('unavailable', `Nobody serves ${shown(key)}, ${what}. ${advice}`)
}

/** Undefined if the drive is not one that this account can add to. */
async function byKey(node: Node, key: string): Promise<Continuation | undefined> {
  const own = presentDrive(await publicationsOf(node), key)
  if (own) return own.isEncrypted ? { key: own.key, own } : undefined
  const lost = (await lostDrivesOf(node)).find(({ index }) => index.key === key)
  const origin = lost && (await visit(node, lost, async (_reader, found) => found))
  if (origin === 'unavailable') throw unavailable(key, 'the backup to carry on')
  return lost && typeof origin === 'object' ? { key, lost, origin } : undefined
}

async function byLikeness(node: Node, root: string): Promise<Continuation | undefined> {
  const drives = (await lostDrivesOf(node)).filter((drive) => isHosted(drive, node.now()))
  const visits = await eachAtOnce(drives, (lost) =>
    visit(node, lost, async (reader, origin) => {
      return origin && { key: lost.index.key, lost, origin, ...(await likenessOf(reader, root)) }
    })
  )
  const seen = visits.filter((each) => typeof each === 'object').sort((a, b) => b.sized - a.sized)
  const isInPlace = ({ origin }: { origin: Origin }) => origin.root === root
  const sure =
    seen.find((each) => isInPlace(each) && each.named > 0.5) ?? seen.find(({ sized }) => sized > 0.5)
  if (sure) return sure

  // A guess would either pay for everything twice, or bury a backup under another folder's files.
  const near = seen.find(isInPlace) ?? seen.find(({ named }) => named >= 0.5)
  if (near) {
    const what = `${root} may be what was backed up from ${near.origin.root}, but many of those files differ or are missing.`
    const advice = `Restore them first, carry that backup on with --link ${shown(near.key)}, or start another with --new-link 1.`
    throw new SuretyError('ambiguous_backup', `${what} ${advice}`, { field: 'path' })
  }
  const unseen = drives[visits.indexOf('unavailable')]
  if (unseen) throw unavailable(unseen.index.key, 'which may be an earlier backup of this folder')
  return undefined
}

export async function namedContinuation(node: Node, key: string): Promise<Continuation> {
  const found = await byKey(node, key)
  if (found) return found
  const message = `${shown(key)} is no backup that this account can add to. /backups lists them.`
  throw new SuretyError('not_found', message, { field: 'link' })
}

export async function findContinuation(node: Node, { root }: Source): Promise<Continuation | undefined> {
  const key = await restoredDrives(node).get(root)
  const restored = key === undefined ? undefined : await byKey(node, key)
  // While the original is in its place, what was restored is only a copy.
  if (restored && ('lost' in restored || !(await statOf(restored.own.root)))) return restored
  return (await mayHaveLostDrives(node)) ? byLikeness(node, root) : undefined
}

/** From now on, a publish of the source adds to that drive. */
export async function carryOn(node: Node, found: Continuation, { root, typed, inode }: Source) {
  const drive = 'own' in found ? found.own : await takeOver(node, found.lost, found.origin)
  const moved = { ...drive, root, typed: [typed], inode }
  await savePublications(node, moved)
  return moved
}
