// One publish: choose the drive for a path, mirror the path into it, and report the difference.
import path from 'path'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Node } from '../../protocol/index.ts'
import { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import type { Entry } from '../drives/entries.ts'
import { formatLink } from '../drives/link.ts'
import { type Publication, savePublications } from '../drives/own.ts'
import { entriesOf, isComplete } from '../drives/reader.ts'
import { CatchUp, type History } from './catch-up.ts'
import { type Choice, chooseDrive, linkTo } from './choose-drive.ts'
import { DriveWriter } from './drive-writer.ts'
import type { Job } from './job.ts'
import { Mirror } from './mirror.ts'
import { type Publications, secretOf } from './publications.ts'
import { Scan } from './scan.ts'
import { shrinkageOf } from './shrinkage.ts'
import { EncryptedPlaces, inodeOf, type Source } from './source.ts'

interface Request {
  readonly typed: string
  readonly root: string
  readonly encrypt: boolean | undefined
  readonly isDryRun: boolean
  readonly mayShrink: boolean
  readonly wantsNewLink: boolean
}

const HISTORY_WARNINGS: Record<History, string | undefined> = {
  current: undefined,
  unchecked:
    "No indexer answered, so the drive was not compared with its deal's pin. The hosts get this version once the node is online.",
  caught_up: 'This store was an old copy. It fetched the later versions of the drive, and went on from them.',
  diverged: 'This store is an old copy, and cannot continue the history that others hold of its drive.'
}

export async function publishPath(node: Node, publications: Publications, job: Job, request: Request) {
  const { typed, root, encrypt } = request
  const scan = await Scan.of(root, job)
  const source = { typed, root, inode: await inodeOf(root) }
  const choice = await chooseDrive(node, source, scan.files, encrypt)
  const publish = new Publish({ node, publications, job, request, scan, source, choice })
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

class Publish {
  readonly #parts: Parts
  readonly #warnings: (string | false | undefined)[]

  constructor(parts: Parts) {
    this.#parts = parts
    this.#warnings = [...parts.choice.warnings]
  }

  async run() {
    const { job, request, scan, choice } = this.#parts
    const { root, isDryRun } = request
    const { publication, published } = await this.#prepare()
    const { mirror, version } = await this.#withDrive(publication, (drive) => this.#mirror(drive, published))
    if (publication && version && !isDryRun) await this.#finish(publication, version)

    const key = publication && fromHex(publication.key)
    const secret = publication && this.#secretOf(publication)
    const data = {
      link: key ? formatLink({ key, secret }) : null,
      versioned_link: key ? formatLink({ key, version, secret }) : null,
      path: root,
      encrypted: choice.isEncrypted,
      ...mirror.totals,
      ignored: scan.ignored,
      ...job.skipped,
      ...(isDryRun && { changes: mirror.changes })
    }
    return { data, warnings: this.#warnings }
  }

  /** The drive to write, which a dry run may lack, and what it holds. Nothing has been signed yet. */
  async #prepare(): Promise<{ publication: Publication | undefined; published: Entry[] }> {
    const { request, choice } = this.#parts
    const { known } = choice
    const wanted = request.wantsNewLink ? undefined : known
    const { history, published } = wanted ? await this.#read(wanted) : { history: undefined, published: [] }
    this.#requirePresent(published)
    this.#warnings.push(history && HISTORY_WARNINGS[history])
    if (wanted && history !== 'diverged') return { publication: wanted, published }

    if (known) {
      const old = linkTo(known)
      this.#warnings.push(`This is a new link, which needs a deal of its own: ${old} gets no more versions.`)
    }
    return { publication: request.isDryRun ? undefined : await this.#create(), published: [] }
  }

  async #read(known: Publication): Promise<{ history: History; published: Entry[] }> {
    const { node, job, publications } = this.#parts
    const served = await publications.serve(known.key)
    const history = await new CatchUp(node, job, known.key, served).run()
    const [index, blobs] = served.cores
    const published: Entry[] = []
    // One that could not catch up has blocks that nobody will send.
    if (!index || index.contiguousLength < index.length) return { history, published }
    await this.#withDrive(known, async (drive) => {
      if (drive) for await (const entry of entriesOf(drive)) published.push(entry)
    })

    // A reader may have sent a later index without its files.
    const isLost = (entry: Entry) =>
      entry.kind === 'file' && entry.blob.blockOffset + entry.blob.blockLength > (blobs?.length ?? 0)
    if (published.some(isLost)) return { history: 'diverged', published }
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

  async #mirror(drive: Hyperdrive | undefined, published: readonly Entry[]) {
    const { node, job, request, scan } = this.#parts
    const { sync } = await node.data()
    const writer =
      drive && !request.isDryRun ? new DriveWriter(drive, (await drive.getBlobs()).core, sync) : undefined
    if (drive?.core.length === 0) await writer?.save({ complete: false })
    const mirror = new Mirror(job, published, writer)
    const totalBytes = scan.files.reduce((sum, { size }) => sum + size, 0)
    job.begin(`${request.isDryRun ? 'Comparing' : 'Publishing'} ${path.basename(request.root)}`, totalBytes)
    await mirror.run(scan)

    if (drive && writer && (mirror.hasChanges || !(await isComplete(drive))))
      await writer.save({ complete: true })
    return { mirror, version: drive && { fork: drive.core.fork, length: drive.version } }
  }

  async #finish(publication: Publication, version: { fork: number; length: number }): Promise<void> {
    const { node, publications, scan, source, choice } = this.#parts
    const { root, inode, typed } = source
    const left = choice.left.map((drive) => ({
      ...drive,
      typed: drive.typed?.filter((each) => each !== typed) ?? []
    }))
    const noted = { root, inode, typed: this.#typedPaths(publication), length: version.length }
    await savePublications(node, { ...publication, ...noted }, ...left)
    if (publication.isEncrypted) await new EncryptedPlaces(node).remember(root, scan.files)

    if (version.length !== publication.length)
      node.notify({ type: 'published', link: linkTo(publication), version })
    await publications.announce(publication.key)
  }

  #secretOf({ key, isEncrypted }: Publication): Uint8Array | undefined {
    return isEncrypted ? secretOf(this.#parts.node, fromHex(key)) : undefined
  }

  async #withDrive<Result>(
    publication: Publication | undefined,
    use: (drive: Hyperdrive | undefined) => Promise<Result>
  ): Promise<Result> {
    if (!publication) return use(undefined)
    const store = (await this.#parts.node.data()).store.namespace(publication.namespace)
    // Inactive, so that no peer can lengthen it under the writer.
    const drive = new Hyperdrive(store, null, { encryptionKey: this.#secretOf(publication), active: false })
    try {
      await drive.ready()
      return await use(drive)
    } finally {
      await drive.close()
    }
  }
}
