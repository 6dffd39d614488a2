// Compares a drive with the target folder before anything is written.
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, grouped, quoted } from '../../contract/kernel/words.ts'
import { targetOf } from '../../runtime/paths.ts'
import type { Attributes, Entry, FileEntry } from '../drives/entries.ts'
import type { DriveReader } from '../drives/reader.ts'
import { hasAttributes, kindOf } from './attributes.ts'
import { chunksOf, hashOf, isExecutable, isStore, type Stat, statOf } from './disk.ts'
import { groupsOf, inParallel, type Job, MAX_ENTRIES } from './job.ts'
import { isAtOrUnder, isSafe, parentOf } from './names.ts'

/** What is at a folder's place now. `other` is a file or a symlink, which is never followed. */
type Place = 'folder' | 'absent' | 'other' | 'store'

type Existing = Pick<Stat, 'size' | 'mode' | 'mtimeMs' | 'nlink'>

export interface Wanted {
  readonly entry: Entry
  /** Relative to the target: `/a/b`. */
  readonly name: string
  readonly size: number
  /** What has that name now. A whole `Stat` for each file would take several times the memory. */
  existing?: Existing | undefined
  /** Another name of the same file, which is in place by the time that this one is made. */
  twin?: string
}

export class RestorePlan {
  readonly totals = { files: 0, bytes: 0, unchanged: 0 }
  /** Parents come before their children. */
  readonly folders = new Map<string, Place>()
  /** Of the folders, and under the empty name of the target. */
  readonly attributes = new Map<string, Attributes>()
  /** The names of the files and symlinks. */
  readonly files = new Set<string>()
  readonly missing: Wanted[] = []
  /** Files whose bytes are in place, and which are to get the drive's time and permissions. */
  readonly retouched: Wanted[] = []
  readonly target: string
  readonly overwrite: boolean
  readonly #differing: string[] = []
  /** Folders where the drive has a file. They are never removed, whatever is in them. */
  readonly #obstacles: string[] = []
  readonly #reader: DriveReader
  readonly #job: Job

  constructor(reader: DriveReader, target: string, job: Job, overwrite: boolean) {
    this.#reader = reader
    this.target = target
    this.#job = job
    this.overwrite = overwrite
  }

  /** Plans for all of the drive, or for the file or folder that was typed. Throws if that would overwrite too much. */
  async make(typed: string | undefined): Promise<void> {
    const within = await this.#reader.find(typed)
    if (within === undefined) {
      throw new SuretyError('not_found', `This version of the drive has no ${quoted(typed)}.`, {
        field: 'link'
      })
    }
    const wanted = await this.#list(within)
    for await (const { name: whole, ...attributes } of this.#reader.folders(within)) {
      const name = whole.slice(within.length)
      if (name === '' || this.folders.has(name)) this.attributes.set(name, attributes)
    }
    await inParallel(wanted, async (item) => {
      const isReachable = (this.folders.get(parentOf(item.name)) ?? 'folder') === 'folder'
      const stat = isReachable ? await statOf(path.join(this.target, item.name)) : undefined
      if (stat) item.existing = { size: stat.size, mode: stat.mode, mtimeMs: stat.mtimeMs, nlink: stat.nlink }
    })
    const isComparable = ({ existing, size }: Wanted) =>
      existing?.size === size && kindOf(existing) === 'file'
    const comparedBytes = wanted.filter(isComparable).reduce((sum, { size }) => sum + size, 0)
    this.#job.begin(`Checking ${path.basename(this.target)}`, comparedBytes)
    for (const group of groupsOf(wanted)) await inParallel(group, (item) => this.#compare(item))
    this.#pairHardLinks(wanted)

    if (this.#obstacles.length > 0) {
      throw this.#refusal(this.#obstacles, 'folder', 'where the drive has a file', 'Move what is in the way')
    }
    if (this.#differing.length > 0 && !this.overwrite) {
      throw this.#refusal(
        this.#differing,
        'file',
        'that the drive would replace',
        'Add --overwrite 1 to allow that'
      )
    }
  }

  async #list(within: string): Promise<Wanted[]> {
    const wanted: Wanted[] = []
    let count = 0
    for await (const entry of this.#reader.entries(within)) {
      this.#job.advance(0)
      if (++count + this.folders.size > MAX_ENTRIES) {
        const advice = 'Restore it in parts, by adding a folder to the link: pear://<key>/folder.'
        throw new SuretyError(
          'too_many_files',
          `This drive has over ${grouped(MAX_ENTRIES)} files. ${advice}`
        )
      }
      const isItself = within !== '' && entry.name === within
      if (isItself && entry.kind === 'folder') continue
      const name = entry.name.slice((isItself ? parentOf(within) : within).length)

      if (entry.kind === 'malformed') this.#job.skip(name, 'malformed')
      else if (!isSafe(name)) this.#job.skip(name, 'unsafe_name')
      else if (isAtOrUnder(name, this.files)) this.#job.skip(name, 'under_a_file')
      else if ((await this.#place(entry.kind === 'folder' ? name : parentOf(name))) === 'store') {
        this.#job.skip(name, 'store')
      } else if (entry.kind !== 'folder') {
        this.files.add(name)
        wanted.push({ entry, name, size: entry.kind === 'file' ? await this.#reader.sizeOf(entry) : 0 })
      }
    }
    return wanted
  }

  async #place(folder: string): Promise<Place> {
    if (folder === '') return 'folder'
    const known = this.folders.get(folder)
    if (known) return known

    const outer = await this.#place(parentOf(folder))
    const directory = path.join(this.target, folder)
    const stat = outer === 'folder' ? await statOf(directory) : undefined
    let place: Place = outer === 'store' ? 'store' : 'absent'
    if (stat?.isDirectory()) place = isStore(directory) ? 'store' : 'folder'
    else if (stat) place = 'other'
    if (place === 'other') this.#differing.push(folder)
    this.folders.set(folder, place)
    return place
  }

  async #compare(item: Wanted): Promise<void> {
    const { existing, name, size } = item
    this.totals.files++
    this.totals.bytes += size
    if (existing && kindOf(existing) === 'folder') this.#obstacles.push(name)
    else if (existing && (await this.#isSame(item, existing))) {
      this.totals.unchanged++
      if (this.overwrite && !hasAttributes(existing, item.entry)) this.retouched.push(item)
    } else {
      if (existing) this.#differing.push(name)
      this.missing.push(item)
    }
  }

  #pairHardLinks(wanted: readonly Wanted[]): void {
    const linked = new Set(wanted.flatMap(({ entry }) => (entry.kind === 'file' && entry.hardLinkTo) || []))
    if (linked.size === 0) return
    const missing = new Set(this.missing)
    const twins = new Map<string, string>()
    for (const item of wanted) {
      const { entry, existing, name } = item
      if (entry.kind !== 'file' || !entry.hash || !linked.has(entry.hardLinkTo ?? entry.name)) continue
      // The names were read one after another, and the file may have changed in between.
      const identity = `${entry.hash} ${entry.mode} ${entry.mtimeMs} ${entry.hardLinkTo ?? entry.name}`
      const twin = twins.get(identity)
      if (twin !== undefined) item.twin = twin
      else if (missing.has(item) || (existing && hasAttributes(existing, entry))) twins.set(identity, name)
    }
  }

  async #isSame({ entry, name, size }: Wanted, existing: Existing): Promise<boolean> {
    const file = path.join(this.target, name)
    // A hard link shares its permissions with a file that may lie outside the target.
    if (this.overwrite && existing.nlink > 1 && !hasAttributes(existing, entry)) return false
    if (entry.kind === 'symlink')
      return kindOf(existing) === 'symlink' && (await targetOf(file)) === entry.target
    if (entry.kind !== 'file' || kindOf(existing) !== 'file' || existing.size !== size) return false
    // Some file systems have no executable bit, so it alone is no reason to refuse.
    if (this.overwrite && isExecutable(existing) !== entry.isExecutable) return false
    return (await hashOf(chunksOf(file, size), this.#job.advance)) === (await this.#hashOf(entry))
  }

  async #hashOf(entry: FileEntry): Promise<string> {
    return entry.hash ?? hashOf(this.#reader.read(entry), () => this.#job.advance(0))
  }

  #refusal(names: string[], noun: string, problem: string, advice: string): SuretyError {
    const some = names
      .sort()
      .slice(0, 3)
      .map((name) => quoted(name.slice(1)))
    const listed = `${some.join(', ')}${names.length > some.length ? ', …' : ''}`
    const what = `${this.target} has ${counted(names.length, noun)} ${problem}: ${listed}.`
    return new SuretyError(
      'files_differ',
      `${what} Nothing was written. ${advice}, or restore to another folder.`
    )
  }
}
