// A drive's next version: it is told all that the drive should hold, and writes and counts the difference.
import type { BlobId, Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import type { Attributes, Entry, FileEntry, Folder } from '../drives/entries.ts'
import { entriesOf, foldersOf } from '../drives/reader.ts'
import type { DriveWriter } from './drive-writer.ts'
import { MAX_LISTED } from './job.ts'
import { isAtOrUnder } from './names.ts'

type Change = 'added' | 'changed' | 'removed'

/** All that one version of a drive holds. */
export interface Listing {
  readonly entries: readonly Entry[]
  readonly folders: readonly Folder[]
}

export const EMPTY_LISTING: Listing = { entries: [], folders: [] }

export async function listingOf(drive: Hyperdrive): Promise<Listing> {
  const [entries, folders]: [Entry[], Folder[]] = [[], []]
  for await (const entry of entriesOf(drive)) entries.push(entry)
  for await (const folder of foldersOf(drive)) folders.push(folder)
  return { entries, folders }
}

/** `touched`: files and folders of which only the time, the permissions or the hard links differ. */
export const NO_DIFFERENCE = { added: 0, changed: 0, removed: 0, touched: 0 }

export class Revision {
  readonly totals = { files: 0, bytes: 0, ...NO_DIFFERENCE }
  readonly changes: { change: Change; name: string; bytes: number }[] = []
  hasChanges = false
  /** Left out for a dry run. */
  readonly #writer: DriveWriter | undefined
  /** What the drive holds that has not been matched yet. */
  readonly #unmatched = new Map<string, Entry>()
  readonly #unmatchedFolders: Map<string, Folder>
  /** By hash, so that a file that was moved or copied adds no bytes. */
  readonly #blobs = new Map<string, BlobId>()
  readonly #sizes = new Set<number>()

  constructor({ entries, folders }: Listing, writer: DriveWriter | undefined) {
    this.#writer = writer
    this.#unmatchedFolders = new Map(folders.map((folder) => [folder.name, folder]))
    for (const entry of entries) {
      this.#unmatched.set(placeOf(entry), entry)
      this.#remember(entry)
      this.#sizes.add(sizeOf(entry))
    }
  }

  /** The one that the drive has under this name, until it is put. */
  fileAt(name: string): FileEntry | undefined {
    const entry = this.#unmatched.get(name)
    return entry?.kind === 'file' ? entry : undefined
  }

  blobOf(hash: string): BlobId | undefined {
    return this.#blobs.get(hash)
  }

  hadFileOf(size: number): boolean {
    return this.#sizes.has(size)
  }

  async put(entry: Entry): Promise<void> {
    const before = this.#unmatched.get(placeOf(entry))
    this.#unmatched.delete(placeOf(entry))
    this.#count(entry)
    if (!before || essenceOf(before) !== essenceOf(entry)) this.#note(before ? 'changed' : 'added', entry)
    else if (haveSameAttributes(before, entry) && hardLinkOf(before) === hardLinkOf(entry)) return
    else this.totals.touched++
    this.#remember(entry)
    await this.#edit((writer) => writer.put(entry))
  }

  async putFolder(folder: Folder): Promise<void> {
    const before = this.#unmatchedFolders.get(folder.name)
    this.#unmatchedFolders.delete(folder.name)
    if (before && haveSameAttributes(before, folder)) return
    if (before) this.totals.touched++
    await this.#edit((writer) => writer.putFolder(folder))
  }

  /** Removes what was not put, unless it is at or under one of `kept`. Last, so that no version lacks a moved file. */
  async removeRest(kept: ReadonlySet<string> = new Set()): Promise<void> {
    for (const entry of this.#unmatched.values()) {
      if (isAtOrUnder(entry.name, kept)) this.#count(entry)
      else {
        this.#note('removed', entry)
        await this.#edit((writer) => writer.remove(entry))
      }
    }
    for (const folder of this.#unmatchedFolders.values()) {
      if (!isAtOrUnder(folder.name, kept)) await this.#edit((writer) => writer.removeFolder(folder))
    }
  }

  async #edit(edit: (writer: DriveWriter) => void): Promise<void> {
    this.hasChanges = true
    if (!this.#writer) return
    edit(this.#writer)
    await this.#writer.saveIfDue()
  }

  #remember(entry: Entry): void {
    if (entry.kind !== 'file' || !entry.hash) return
    this.#blobs.set(entry.hash, entry.blob)
  }

  #count(entry: Entry): void {
    if (entry.kind !== 'folder') this.totals.files++
    this.totals.bytes += sizeOf(entry)
  }

  #note(change: Change, entry: Entry): void {
    this.totals[change]++
    if (this.changes.length < MAX_LISTED)
      this.changes.push({ change, name: placeOf(entry), bytes: sizeOf(entry) })
  }
}

/** Empty folders are kept apart from files, so a folder never takes a file's place. */
function placeOf({ kind, name }: Entry): string {
  return kind === 'folder' ? `${name}/` : name
}

/** For the drives that this node writes, whose entries all have one. */
export function sizeOf(entry: Entry): number {
  return entry.kind === 'file' ? (entry.size ?? 0) : 0
}

function essenceOf(entry: Entry): string {
  if (entry.kind === 'file') return `file ${entry.hash} ${entry.isExecutable} ${entry.isPrivate}`
  return entry.kind === 'symlink' ? `symlink ${entry.target}` : entry.kind
}

function hardLinkOf(entry: Entry): string | undefined {
  return entry.kind === 'file' ? entry.hardLinkTo : undefined
}

function haveSameAttributes(a: Attributes, b: Attributes): boolean {
  return a.mode === b.mode && a.mtimeMs === b.mtimeMs
}
