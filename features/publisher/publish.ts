// One publish: choose the drive for a path, mirror the path into it, and report the difference.
import path from 'path'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Node } from '../../protocol/index.ts'
import type { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import type { Entry } from '../drives/entries.ts'
import { formatLink } from '../drives/link.ts'
import { hasOldTerms } from '../drives/origin.ts'
import { type Publication, savePublications } from '../drives/own.ts'
import { isComplete } from '../drives/reader.ts'
import { BlobWriter } from './blob-writer.ts'
import { CatchUp, type History } from './catch-up.ts'
import { type Choice, chooseDrive, linkTo, presentDriveOf } from './choose-drive.ts'
import { DriveWriter } from './drive-writer.ts'
import type { Job } from './job.ts'
import { recallScan, rememberScan } from './last-scan.ts'
import { Mirror } from './mirror.ts'
import { type Publications, secretOf, withOwnDrive } from './publications.ts'
import { EMPTY_LISTING, type Listing, listingOf, NO_DIFFERENCE, Revision } from './revision.ts'
import { Scan } from './scan.ts'
import { shrinkageOf } from './shrinkage.ts'
import { EncryptedPlaces, inodeOf, type Source } from './source.ts'
import { Stamps } from './stamps.ts'

interface Request {
  readonly typed: string
  readonly root: string
  readonly encrypt: boolean | undefined
  readonly isDryRun: boolean
  readonly mayShrink: boolean
  readonly wantsNewLink: boolean
  readonly takesGit: boolean | undefined
  readonly isReadingAll: boolean
}

const HISTORY_WARNINGS: Record<History, string | undefined> = {
  current: undefined,
  unchecked:
    "No indexer answered, so the drive was not compared with its deal's pin. The hosts get this version once the node is online.",
  caught_up:
    'This store was new or an old copy. It fetched the later versions of the drive, and went on from them.',
  diverged: 'This store is an old copy, and cannot continue the history that others hold of its drive.'
}

export async function publishPath(node: Node, publications: Publications, job: Job, request: Request) {
  const { typed, root, encrypt } = request
  const source = { typed, root, inode: await inodeOf(root) }
  // Remembered, so that a plain publish does not drop the repositories from a backup.
  const takesGit = request.takesGit ?? (await presentDriveOf(node, source, encrypt))?.takesGit ?? false
  const scan = await Scan.of(root, job, takesGit)
  const choice = await chooseDrive(node, source, scan.files, encrypt)
  const publish = new Publish({
    node,
    publications,
    job,
    request: { ...request, takesGit },
    scan,
    source,
    choice
  })
  return publications.turns.run(choice.known?.key ?? root, () => publish.run())
}

interface Parts {
  readonly node: Node
  readonly publications: Publications
  readonly job: Job
  readonly request: Request
  readonly scan: Scan
  readonly source: Source
  readonly choice: Choice
}

type Version = { readonly fork: number; readonly length: number }

interface Mirrored {
  readonly totals: Revision['totals'] & { readonly added_bytes: number }
  readonly changes: Revision['changes']
  readonly version: Version | undefined
}

interface Contents {
  readonly published: Listing
  /** The outcome, if the drive is known to match the disk. It has then not been listed. */
  readonly unchanged?: Mirrored
}

class Publish {
  readonly #parts: Parts
  readonly #warnings: (string | false | undefined)[]

  constructor(parts: Parts) {
    this.#parts = parts
    this.#warnings = [...parts.choice.warnings]
  }

  async run() {
    const { node, job, request, scan, choice } = this.#parts
    const { root, isDryRun } = request
    const { publication, published, unchanged } = await this.#prepare()
    const { totals, changes, version } =
      unchanged ??
      (await (publication
        ? withOwnDrive(node, publication, (drive) => this.#mirror(published, { ...publication, root }, drive))
        : this.#mirror(published)))
    if (publication && version && !isDryRun) await this.#finish(publication, version, unchanged !== undefined)

    const key = publication && fromHex(publication.key)
    const secret = key && publication.isEncrypted ? secretOf(node, key) : undefined
    const data = {
      link: key ? formatLink({ key, secret }) : null,
      versioned_link: key ? formatLink({ key, version, secret }) : null,
      path: root,
      encrypted: choice.isEncrypted,
      ...totals,
      ignored: scan.ignored,
      ...job.skipped,
      ...(isDryRun && { changes })
    }
    return { data, warnings: this.#warnings }
  }

  /** The drive to write, which a dry run may lack, and what it holds. Nothing has been signed yet. */
  async #prepare(): Promise<Contents & { publication: Publication | undefined }> {
    const { request, choice } = this.#parts
    const { known } = choice
    const wanted = request.wantsNewLink ? undefined : known
    const { history, ...contents } = wanted
      ? await this.#read(wanted)
      : { history: undefined, published: EMPTY_LISTING }
    this.#requirePresent(contents.published.entries)
    this.#warnings.push(history && HISTORY_WARNINGS[history])
    if (wanted && history !== 'diverged') return { publication: wanted, ...contents }

    if (known) {
      const old = linkTo(known)
      this.#warnings.push(`This is a new link, which needs a deal of its own: ${old} gets no more versions.`)
    }
    return { publication: request.isDryRun ? undefined : await this.#create(), published: EMPTY_LISTING }
  }

  async #read(known: Publication): Promise<Contents & { history: History }> {
    const { node, job, publications, request, scan } = this.#parts
    const served = await publications.serve(known.key)
    const history = await new CatchUp(node, job, known.key, served).run()
    const [index, blobs] = served.cores
    // One that could not catch up has blocks that nobody will send.
    if (!index || index.contiguousLength < index.length) return { history, published: EMPTY_LISTING }
    const isAsLeft = history === 'current' || history === 'unchecked'
    const held = isAsLeft && !request.isReadingAll && (await recallScan(node, known.key, index, scan))
    if (held && !(await withOwnDrive(node, known, (drive) => hasOldTerms(node, drive, request.root)))) {
      const totals = { ...held, ...NO_DIFFERENCE, added_bytes: 0 }
      const version = { fork: index.fork, length: index.length }
      return { history, published: EMPTY_LISTING, unchanged: { totals, changes: [], version } }
    }
    const published = await withOwnDrive(node, known, listingOf)

    // A reader may have sent a later index without its files.
    const isLost = (entry: Entry) =>
      entry.kind === 'file' && entry.blob.blockOffset + entry.blob.blockLength > (blobs?.length ?? 0)
    if (published.entries.some(isLost)) return { history: 'diverged', published }
    if (history === 'caught_up') await savePublications(node, { ...known, length: index.length })
    return { history, published }
  }

  #requirePresent(published: readonly Entry[]): void {
    const { request, scan } = this.#parts
    if (request.mayShrink) return
    const shrinkage = shrinkageOf(published, scan)
    const problem = `${request.root} ${shrinkage ?? 'has no files'}. Is its disk mounted?`
    if (shrinkage && !request.isDryRun) {
      const advice = 'Nothing was published. If the files are meant to go, add --allow-shrink 1.'
      throw new SuretyError('source_shrank', `${problem} ${advice}`, { field: 'path' })
    }
    const isEmpty = scan.files.length + scan.symlinks.length + scan.unread.size === 0
    if (shrinkage || isEmpty) this.#warnings.push(problem)
  }

  async #create(): Promise<Publication> {
    const { node, publications, source, choice } = this.#parts
    const { known, isEncrypted } = choice
    const publication = await publications.create(source.root, this.#typedPaths(known), isEncrypted)
    if (known) await savePublications(node, { ...known, replacedBy: publication.key })
    return publication
  }

  #typedPaths(publication: Publication | undefined): string[] {
    return [...new Set([...(publication?.typed ?? []), this.#parts.source.typed])]
  }

  /** A dry run has no drive if the path is new. */
  async #mirror(published: Listing, publication?: Publication, drive?: Hyperdrive): Promise<Mirrored> {
    const { node, job, request, scan } = this.#parts
    const key = publication?.key ?? ''
    const writer =
      publication && drive && !request.isDryRun ? await DriveWriter.open(node, publication, drive) : undefined
    const blobs = writer?.blobs ?? new BlobWriter(node, key, await drive?.getBlobs(), true)
    const revision = new Revision(published, writer)
    const stamps = await Stamps.of(node, key, request.isReadingAll)
    const totalBytes = scan.files.reduce((sum, { size }) => sum + size, 0)
    job.begin(`${request.isDryRun ? 'Comparing' : 'Publishing'} ${path.basename(request.root)}`, totalBytes)
    try {
      await new Mirror(job, revision, blobs, stamps).run(scan)
      if (
        drive &&
        (revision.hasChanges || !(await isComplete(drive)) || (await hasOldTerms(node, drive, request.root)))
      )
        await writer?.finish(revision.totals, node.now())
    } finally {
      await writer?.close()
    }

    if (drive && writer) {
      await stamps.save()
      const isAllStamped = stamps.count === scan.files.length && scan.unread.size === 0
      if (isAllStamped) await rememberScan(node, key, drive.core, scan, revision.totals)
    }
    return {
      totals: { ...revision.totals, added_bytes: blobs.addedBytes },
      changes: revision.changes,
      version: drive && { fork: drive.core.fork, length: drive.version }
    }
  }

  async #finish(publication: Publication, version: Version, isUnchanged: boolean): Promise<void> {
    const { node, publications, request, scan, source, choice } = this.#parts
    const { root, inode, typed } = source
    const left = choice.left.map((drive) => ({
      ...drive,
      typed: drive.typed?.filter((each) => each !== typed) ?? []
    }))
    const noted = {
      root,
      inode,
      typed: this.#typedPaths(publication),
      length: version.length,
      takesGit: request.takesGit === true
    }
    // Saving waits for the disk.
    const isNoted = JSON.stringify({ ...publication, ...noted }) === JSON.stringify(publication)
    if (!isNoted || left.length > 0) await savePublications(node, { ...publication, ...noted }, ...left)
    const isKnownPlace = isUnchanged && root === publication.root
    if (publication.isEncrypted && !isKnownPlace) await new EncryptedPlaces(node).remember(root, scan.files)

    if (version.length !== publication.length)
      node.notify({ type: 'published', link: linkTo(publication), version })
    await publications.announce(publication.key)
  }
}
