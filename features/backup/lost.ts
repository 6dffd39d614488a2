// The backups that this account made on another store. Its deals name their drives, and each drive holds the rest.
import path from 'path'
import {
  type Deal,
  dealsByAccount,
  endOf,
  GRACE_MS,
  isOver,
  pinsOf,
  requireDeal
} from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { errorCode, type Node, Semaphore } from '../../protocol/index.ts'
import { keepKeyPair } from '../../runtime/holepunch/hypercore-key-pair.ts'
import { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { extended } from '../../runtime/holepunch/replication.ts'
import { formatLink } from '../drives/link.ts'
import { openDrive } from '../drives/open.ts'
import { type Origin, originOf } from '../drives/origin.ts'
import { isCopiedStore, type Publication, publicationsOf } from '../drives/own.ts'
import type { DriveReader } from '../drives/reader.ts'
import { secretOf } from '../publisher/publications.ts'

const PEER_WAIT_MS = 10 * SECOND_MS
const DRIVES_AT_ONCE = 4
const FOREIGN = ['wrong_secret', 'not_a_drive']

export interface LostDrive {
  /** The latest. */
  readonly deal: Deal
  readonly index: Pin
  /** By any of its deals: the latest may have no host yet. */
  readonly keptUntilMs: number
}

/** What opening a drive has shown. It never changes, so the drive is asked only once. */
interface Sighting {
  readonly isOwn: boolean
  readonly root?: string | undefined
}

const sightingsOf = (node: Node) => node.local<Sighting>('lost_drives')

/** Newest first. Some may turn out to be other people's drives, which this account only pays for. */
export async function lostDrivesOf(node: Node): Promise<LostDrive[]> {
  const own = new Set((await publicationsOf(node)).map(({ key }) => key))
  const byKey = new Map<string, LostDrive>()
  await node.view(async (ctx) => {
    for await (const { row: id } of dealsByAccount.scan(ctx, { prefix: [ctx.caller] })) {
      const deal = await requireDeal(ctx, id)
      if (deal.terms.sponsor !== ctx.caller) continue
      const [index] = await pinsOf(ctx, id, deal.version)
      if (!index || index.writer || own.has(index.key)) continue
      const earlier = byKey.get(index.key)
      const latest = earlier && isOver(deal) && !isOver(earlier.deal) ? earlier : { deal, index }
      const untilMs = deal.nextSlotId > 0 ? endOf(deal) + GRACE_MS : 0
      byKey.set(index.key, { ...latest, keptUntilMs: Math.max(untilMs, earlier?.keptUntilMs ?? 0) })
    }
  })
  const lost: LostDrive[] = []
  for (const drive of byKey.values()) {
    const isForeign = (await sightingsOf(node).get(drive.index.key))?.isOwn === false
    if (drive.deal.phase !== 'cancelled' && !isForeign) lost.push(drive)
  }
  return lost.sort((a, b) => b.deal.id - a.deal.id)
}

/** Any other store has made all of its account's drives. */
export async function mayHaveLostDrives(node: Node): Promise<boolean> {
  return node.identity.isRecovered || isCopiedStore(node)
}

/** Whether some host should still have it. */
export function isHosted({ keptUntilMs }: LostDrive, nowMs: number): boolean {
  return nowMs < keptUntilMs
}

export function linkWithSecret(node: Node, key: string): string {
  return formatLink({ key: fromHex(key), secret: secretOf(node, fromHex(key)) })
}

/** `foreign` unless this account encrypted it. */
export async function visit<Result>(
  node: Node,
  { index: { key } }: LostDrive,
  read: (reader: DriveReader, origin: Origin | undefined) => Promise<Result>
): Promise<Result | 'foreign' | 'unavailable'> {
  const link = { key: fromHex(key), secret: secretOf(node, fromHex(key)) }
  let reader: DriveReader | undefined
  try {
    reader = await openDrive(node, link, { timeoutMs: node.networkTimeoutMs(PEER_WAIT_MS) })
    const origin = await originOf(node, reader.drive)
    await sightingsOf(node).write([[key, { isOwn: true, root: origin?.root }]])
    return await read(reader, origin)
  } catch (error) {
    const code = String(errorCode(error))
    if (code === 'unavailable' || code === 'REQUEST_TIMEOUT') return 'unavailable'
    if (!FOREIGN.includes(code)) throw error
    await sightingsOf(node).write([[key, { isOwn: false }]])
    return 'foreign'
  } finally {
    await reader?.close()
  }
}

export function eachAtOnce<Result>(
  drives: readonly LostDrive[],
  work: (drive: LostDrive) => Promise<Result>
) {
  const turns = new Semaphore(DRIVES_AT_ONCE)
  return Promise.all(drives.map((drive) => turns.run(() => work(drive))))
}

/** Undefined if nobody serves it. */
export async function sightingOf(node: Node, drive: LostDrive): Promise<Sighting | undefined> {
  const noted = () => sightingsOf(node).get(drive.index.key)
  if (!(await noted())) await visit(node, drive, async () => {})
  return noted()
}

/**
 * Makes this store a writer of the drive, of which it may have fetched some. It signs nothing until a publish has fetched
 * all that the deal pins.
 */
export async function takeOver(
  node: Node,
  { index }: LostDrive,
  { keyPair, root }: Origin
): Promise<Publication> {
  const data = await node.data()
  const store = extended(data.store)
  const core = store.get({ keyPair, active: false })
  try {
    await core.ready()
    if (toHex(core.key) !== index.key || !core.manifest) {
      const message = `The backup of ${path.basename(root)} cannot be carried on. Start another with --new-link 1.`
      throw new SuretyError('not_a_drive', message)
    }
    const manifest = Hyperdrive.getContentManifest(core.manifest, core.key)
    const blobs = store.get({ keyPair, manifest, active: false })
    await Promise.all([core, blobs].map((each) => keepKeyPair(each, keyPair))).finally(() => blobs.close())
  } finally {
    await core.close()
  }
  data.sync()
  const { key, length } = index
  return { id: `drive ${key}`, namespace: `drive ${key}`, key, isEncrypted: true, root, length }
}
