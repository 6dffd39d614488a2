// Lets old versions go. A drive only grows, so the versions to keep are copied into a new one. Its deals then move
// there, and the old drive is deleted last: at every step one whole copy is in the store, and one with the hosts.
import path from 'path'
import { isOver } from '../../contract/hosting/deal.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode, messageOf, type Node } from '../../protocol/index.ts'
import { formatLink } from '../drives/link.ts'
import { dealsFor, type Publication, publicationsOf, savePublications } from '../drives/own.ts'
import { DriveReader } from '../drives/reader.ts'
import type { Version } from '../drives/versions.ts'
import { BlobWriter } from './blob-writer.ts'
import { CatchUp } from './catch-up.ts'
import { linkTo, presentDriveOf } from './choose-drive.ts'
import { copyVersions } from './copy-versions.ts'
import { DriveWriter } from './drive-writer.ts'
import type { Job } from './job.ts'
import { stampRowsOf } from './local-rows.ts'
import { type Publications, secretOf, withOwnDrive } from './publications.ts'
import { inodeOf } from './source.ts'
import { unusedBytes } from './unused-bytes.ts'

/** All of the drive is in the store, so a block that takes this long is missing. */
const BLOCK_TIMEOUT_MS = 30_000
/** Where every version is kept, fewer unused bytes than this share are not worth a new link and an upload. */
const WORTHWHILE_SHARE = 0.05
const NO_MOVES = { deals: [], warnings: [] }

export interface Retention {
  readonly keepMs: number | undefined
  readonly keepLast: number | undefined
}

interface Request extends Retention {
  readonly typed: string
  readonly root: string
  readonly encrypt: boolean | undefined
  readonly isDryRun: boolean
  readonly waitMs: number
}

/** Of `versions`, newest first: the last few, and each that was the latest at some time within `keepMs`. */
export function versionsToKeep(versions: readonly Version[], { keepMs, keepLast }: Retention, nowMs: number) {
  if (keepMs === undefined && keepLast === undefined) return versions
  // Behind an undated version, this is the latest that it can have been.
  let replacedMs = nowMs
  for (const [at, { timeMs }] of versions.entries()) {
    const isRecent = keepMs !== undefined && replacedMs > nowMs - keepMs
    if (at >= (keepLast ?? 1) && !isRecent) return versions.slice(0, at)
    replacedMs = timeMs ?? replacedMs
  }
  return versions
}

async function runningDealsFor(node: Node, { key }: Publication): Promise<number[]> {
  if ((await node.status()).final_length === 0) return []
  const deals = await node.view((ctx) => dealsFor(ctx, key))
  return deals.filter(({ deal }) => !isOver(deal)).map(({ deal }) => deal.id)
}

export class Prune {
  readonly #node: Node
  readonly #publications: Publications
  readonly #job: Job
  readonly #request: Request

  constructor(node: Node, publications: Publications, job: Job, request: Request) {
    this.#node = node
    this.#publications = publications
    this.#job = job
    this.#request = request
  }

  async run() {
    const { typed, root, encrypt } = this.#request
    const old = await presentDriveOf(this.#node, { typed, root, inode: await inodeOf(root) }, encrypt)
    if (!old) throw new SuretyError('not_found', `This store has not published ${root}.`, { field: 'path' })
    // Or each of the two deals that run during a move would get a successor of its own.
    const earlier = await this.#retireInto(old)
    const isHeldUp = earlier.deals.some(({ moved }) => !moved)
    const { present, ...counts } = await this.#publications.turns.run(old.key, () =>
      this.#prune(old, isHeldUp)
    )
    const link = this.#wholeLinkTo(present)
    const later = present === old ? NO_MOVES : await this.#retireInto(present)
    const deals = [...earlier.deals, ...later.deals]
    const isIdle = !this.#hasRetention && deals.length === 0
    return {
      data: { link, path: root, ...counts, deals },
      warnings: [
        isIdle && 'Every version was kept. Say which to keep with --keep or --keep-last.',
        present !== old && `This is a new link. ${linkTo(old)} goes, with all its versions.`,
        isHeldUp && 'No further version goes until the last prune has finished.',
        ...earlier.warnings,
        ...later.warnings
      ]
    }
  }

  get #hasRetention(): boolean {
    return this.#request.keepMs !== undefined || this.#request.keepLast !== undefined
  }

  #wholeLinkTo(drive: Publication): string {
    const key = fromHex(drive.key)
    return formatLink({ key, secret: drive.isEncrypted ? secretOf(this.#node, key) : undefined })
  }

  async #retireInto({ key }: Publication) {
    const { isDryRun, waitMs } = this.#request
    return isDryRun ? NO_MOVES : retirePruned(this.#node, this.#publications, key, waitMs)
  }

  async #prune(old: Publication, isHeldUp: boolean) {
    const [node, job] = [this.#node, this.#job]
    const served = await this.#publications.serve(old.key)
    if ((await new CatchUp(node, job, old.key, served).run()) === 'diverged') {
      const what = 'This store is an old copy, and lacks versions that the hosts hold. Nothing was pruned.'
      throw new SuretyError('store_behind', what)
    }
    return withOwnDrive(node, old, async (drive) => {
      const blobs = await drive.getBlobs()
      blobs.core.timeout = BLOCK_TIMEOUT_MS
      const version = { fork: drive.core.fork, length: drive.version }
      const reader = new DriveReader({
        drive,
        blobs,
        version,
        latestLength: version.length,
        close: async () => {}
      })
      const versions: Version[] = []
      for await (const each of reader.versions()) versions.push(each)
      const mayDrop = this.#hasRetention && !isHeldUp && versions.length > 0
      const kept = [...(mayDrop ? versionsToKeep(versions, this.#request, node.now()) : versions)].reverse()
      const counts = { kept: kept.length, dropped: versions.length - kept.length }
      const isWasteful = async () =>
        (await unusedBytes(reader, kept, job)) > blobs.core.byteLength * WORTHWHILE_SHARE
      const hasGain = mayDrop && (counts.dropped > 0 || (await isWasteful()))
      if (!hasGain) return { present: old, ...counts, freed_bytes: 0 }

      job.begin(`Pruning ${path.basename(old.root)}`, blobs.core.byteLength)
      const { present, bytes } = await (this.#request.isDryRun
        ? this.#weigh(old, reader, kept)
        : this.#replace(old, reader, kept))
      return { present, ...counts, freed_bytes: Math.max(0, blobs.core.byteLength - bytes) }
    })
  }

  async #weigh(old: Publication, reader: DriveReader, kept: readonly Version[]) {
    const blobs = new BlobWriter(this.#node, '', undefined, true)
    await copyVersions(reader, kept, { blobs, writer: undefined }, this.#job)
    return { present: old, bytes: blobs.addedBytes }
  }

  async #replace(old: Publication, reader: DriveReader, kept: readonly Version[]) {
    const node = this.#node
    const copied = await this.#publications.withDraft(old, (draft) =>
      withOwnDrive(node, draft, async (drive) => {
        const writer = await DriveWriter.open(node, draft, drive)
        const { blobs } = writer
        await copyVersions(reader, kept, { blobs, writer }, this.#job).finally(() => writer.close())
        await this.#requireMovableDeals(old, draft)
        return { present: { ...draft, length: drive.version }, bytes: blobs.addedBytes }
      })
    )
    const { key } = copied.present
    await savePublications(node, copied.present, { ...old, replacedBy: key, pruned: 'copied' })
    await stampRowsOf(node).write([[key, await stampRowsOf(node).get(old.key)]])
    await this.#publications.announce(key)
    return copied
  }

  /** Or the path would be left with a link that nobody hosts. */
  async #requireMovableDeals(old: Publication, draft: Publication): Promise<void> {
    for (const hosting_id of await runningDealsFor(this.#node, old)) {
      await this.#node
        .run({ op: 'hosting_move', hosting_id, link: this.#wholeLinkTo(draft) }, { sim: true })
        .catch((error) => {
          const message = `Nothing was pruned, because deal ${hosting_id} could not move. ${messageOf(error)}`
          throw new SuretyError(String(errorCode(error) ?? 'node_failed'), message, { cause: error })
        })
    }
  }
}

/** The pruned drives that led to this one. */
async function prunedInto(node: Node, key: string): Promise<Publication[]> {
  const earlier = (await publicationsOf(node)).find(({ replacedBy, pruned }) => pruned && replacedBy === key)
  return earlier ? [...(await prunedInto(node, earlier.key)), earlier] : []
}

/** Moves the deals of the drives that were pruned into `key`, and deletes each that has none left. */
async function retirePruned(node: Node, publications: Publications, key: string, waitMs: number) {
  const deals: { from: string; hosting_id: string | null; moved: boolean }[] = []
  const warnings: (string | undefined)[] = []
  const [link, wait] = [formatLink({ key: fromHex(key) }), Math.ceil(waitMs / 1000)]
  for (const old of await prunedInto(node, key)) {
    for (const id of await runningDealsFor(node, old)) {
      const { data, warning } = await node
        .run({ op: 'hosting_move', hosting_id: id, link, wait })
        .catch((error) => {
          if (node.isClosing) throw error
          return { data: undefined, warning: `Deal ${id} has not moved. ${messageOf(error)}` }
        })
      const { hosting_id = null, moved = false } = (data ?? {}) as { hosting_id?: string; moved?: boolean }
      deals.push({ from: String(id), hosting_id, moved })
      warnings.push(
        data ? warning : `${warning ?? `Deal ${id} has not moved yet.`} Run this again to finish.`
      )
    }
    if (old.pruned === 'copied' && deals.every(({ moved }) => moved)) await publications.delete(old)
  }
  return { deals, warnings }
}
