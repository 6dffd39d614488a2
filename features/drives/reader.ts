// One version of a drive, read on demand from whoever serves it.

import { SuretyError } from '../../contract/kernel/errors.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { quoted, span } from '../../contract/kernel/words.ts'
import { errorCode } from '../../protocol/index.ts'
import { namesSpelled } from '../../runtime/file-names.ts'
import type { Hyperblobs, Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import {
  ATTRIBUTES_PREFIX,
  type Entry,
  entryOf,
  FILE_PREFIX,
  type FileEntry,
  FOLDER_PREFIX,
  type Folder,
  folderOf,
  keyOf,
  nameOf,
  VERSION_MARK
} from './entries.ts'
import { rowsOf } from './index-rows.ts'
import { type Version, versionsOf } from './versions.ts'

const READ_AHEAD_BYTES = 8 * 2 ** 20
const MAX_READ_AHEAD_BLOCKS = 128

/** Words the ways in which a read from peers fails. Any other error is returned as it is. */
export function explained(error: unknown, timeoutMs: number): unknown {
  const code = errorCode(error)
  if (code === 'DECODING_ERROR' || error instanceof SyntaxError) {
    return new SuretyError('not_a_drive', 'This drive has an index that cannot be read.', { cause: error })
  }
  if (code !== 'REQUEST_TIMEOUT') return error
  const advice = 'Try again when its publisher or a host is online, or name the version that the hosts hold.'
  return new SuretyError(
    'unavailable',
    `No peer sent the next part of this drive for ${span(timeoutMs)}. ${advice}`
  )
}

/** '0' follows '/', so this range ends with the last name under the path. */
const rangeOf = (path: string) => ({ gte: keyOf(path), lt: path === '' ? '\u{10FFFF}' : `${keyOf(path)}0` })
const isWithin = (name: string, path: string) => path === '' || name === path || name.startsWith(`${path}/`)

/** Everything in `drive` at or under `path`: files and symlinks in the order of their names, then empty folders. */
export async function* entriesOf(drive: Hyperdrive, path = ''): AsyncGenerator<Entry> {
  const range = rangeOf(path)
  for await (const raw of rowsOf(drive, FILE_PREFIX, range))
    if (isWithin(nameOf(raw.key), path)) yield entryOf(raw)
  for await (const { key } of rowsOf(drive, FOLDER_PREFIX, range)) {
    if (isWithin(nameOf(key), path)) yield { kind: 'folder', name: nameOf(key) }
  }
}

export async function* foldersOf(drive: Hyperdrive, path = ''): AsyncGenerator<Folder> {
  for await (const raw of rowsOf(drive, ATTRIBUTES_PREFIX, rangeOf(path))) {
    const folder = folderOf(raw)
    if (isWithin(folder.name, path)) yield folder
  }
}

/** Whether the publish that made this version ran to its end. Undefined if another program wrote it. */
export async function isComplete({ db }: Hyperdrive): Promise<boolean | undefined> {
  const mark = (await db.get(VERSION_MARK))?.value
  return isRecord(mark) ? mark.complete === true : undefined
}

export class DriveReader {
  readonly drive: Hyperdrive
  readonly blobs: Hyperblobs
  readonly version: { readonly fork: number; readonly length: number }
  /** Above `version.length` when the author has written a later version that nobody online holds. Infinity if its length is not known. */
  readonly latestLength: number
  readonly close: () => Promise<void>
  /** Awaited for each block that has come, before `release` can drop it. */
  onBlock: ((index: number) => Promise<void>) | undefined
  #blocksReceived = 0
  /** The first and the latest block that were read since the last `release`. */
  #read = { first: Infinity, latest: 0 }
  /** Requests that follow a block map. They may lie anywhere, so nothing is cleared under them. */
  #scattered: readonly Promise<unknown>[] = []

  constructor(parts: Pick<DriveReader, 'drive' | 'blobs' | 'version' | 'latestLength' | 'close'>) {
    this.drive = parts.drive
    this.blobs = parts.blobs
    this.version = parts.version
    this.latestLength = parts.latestLength
    this.close = parts.close
  }

  /** The file or symlink with this name, such as `/a/b`. */
  async entry(name: string): Promise<Entry | undefined> {
    for await (const entry of this.entries(name)) return entry.name === name ? entry : undefined
    return undefined
  }

  entries(path?: string): AsyncGenerator<Entry> {
    return this.#explaining(entriesOf(this.drive, path))
  }

  folders(path?: string): AsyncGenerator<Folder> {
    return this.#explaining(foldersOf(this.drive, path))
  }

  /** This one and those before it, newest first. */
  versions(): AsyncGenerator<Version> {
    return this.#explaining(versionsOf(this.drive, this.version.length))
  }

  /** One of `versions`. Closing either reader closes both. */
  checkout(length: number): DriveReader {
    if (length === this.version.length) return this
    const { blobs, close } = this
    const version = { ...this.version, length }
    return new DriveReader({
      drive: this.drive.checkout(length),
      blobs,
      version,
      latestLength: length,
      close
    })
  }

  /** The drive's own spelling of a path that somebody typed. Undefined if it has no such file or folder. */
  async find(typed = ''): Promise<string | undefined> {
    if (typed === '') return typed
    for await (const _ of this.entries(typed)) return typed
    const at = typed.lastIndexOf('/')
    const folder = /\P{ASCII}/u.test(typed) ? await this.find(typed.slice(0, Math.max(at, 0))) : undefined
    if (folder === undefined) return undefined

    const names: string[] = []
    for await (const { name } of this.children(folder)) names.push(name.slice(folder.length + 1))
    const [name, other] = namesSpelled(typed.slice(at + 1), names)
    if (other === undefined) return name === undefined ? undefined : `${folder}/${name}`
    const escaped = [name ?? '', other].map(encodeURIComponent).join(' or ')
    const message = `Several names are spelled ${quoted(typed.slice(at + 1))}. In the link, write ${escaped}.`
    throw new SuretyError('invalid_command', message, { field: 'link' })
  }

  /** What a folder, such as `/a`, holds directly. It steps over the files in subfolders without fetching them. */
  async *children(path = ''): AsyncGenerator<Entry> {
    const folder = keyOf(path)
    const subfolders = new Set<string>()
    const childOf = (key: string) => key.slice(0, `${key}/`.indexOf('/', folder.length + 1))
    const lt = `${folder}0`
    try {
      for (let gte = `${folder}/`, isDone = false; !isDone; ) {
        isDone = true
        for await (const raw of this.drive.entries({ gte, lt })) {
          const child = childOf(raw.key)
          if (child === raw.key) yield entryOf(raw)
          else {
            subfolders.add(child)
            gte = `${child}0`
            isDone = false
            break
          }
        }
      }
      for await (const { key } of rowsOf(this.drive, FOLDER_PREFIX, { gte: `${folder}/`, lt }))
        subfolders.add(childOf(key))
    } catch (error) {
      throw explained(error, this.drive.core.timeout)
    }
    for (const key of subfolders) yield { kind: 'folder', name: nameOf(key) }
  }

  /** Whether this version was made part-way through a publish. */
  async isHalfway(): Promise<boolean> {
    try {
      return (await isComplete(this.drive)) === false
    } catch (error) {
      throw explained(error, this.drive.core.timeout)
    }
  }

  async sizeOf(file: FileEntry): Promise<number> {
    if (file.size !== undefined) return file.size
    return (await this.#blockMap(file)).reduce((sum, { byteLength }) => sum + byteLength, 0)
  }

  /** The file's bytes from `start` up to, and without, `end`. */
  async *read(file: FileEntry, { start = 0, end = Infinity } = {}): AsyncGenerator<Uint8Array> {
    try {
      let wanted = Math.min(end, await this.sizeOf(file)) - start
      if (wanted <= 0) return
      let { indexAt, skip } = await this.#locate(file, start)
      const ahead: Promise<Uint8Array>[] = []
      let asked = 0
      let taken = 0
      // The window opens only once the blocks' real size is known: an entry may lie about it.
      let window = 1

      while (wanted > 0) {
        while (ahead.length < window) {
          const index = indexAt(asked++)
          if (index === undefined) break
          const block = this.#block(index)
          block.catch(() => {}) // reported in its turn, if the reader gets that far
          ahead.push(block)
          if (file.blob.blockMap) this.#scattered = ahead
        }
        const block = await ahead.shift()
        if (block === undefined) throw damaged(file)
        const index = indexAt(taken++)
        if (index !== undefined) {
          const { first, latest } = this.#read
          const last = file.blob.blockMap ? Math.max(latest, index) : index
          this.#read = { first: Math.min(first, index), latest: last }
        }
        const bytes = block.subarray(skip, skip + wanted)
        skip = 0
        wanted -= bytes.length
        const blocks = Math.ceil(Math.min(wanted, READ_AHEAD_BYTES) / Math.max(block.length, 1))
        window = Math.min(blocks, 2 * window, MAX_READ_AHEAD_BLOCKS)
        yield bytes
      }
    } catch (error) {
      throw explained(error, this.blobs.core.timeout)
    }
  }

  /**
   * Drops from the disk the blocks that have been read. Call it while at most one `read` is under way: clearing
   * removes Merkle nodes too, and keeping the latest block protects only those that requests beyond it rely on.
   */
  async release(): Promise<void> {
    await Promise.allSettled(this.#scattered)
    const { first, latest } = this.#read
    this.#read = { first: latest, latest }
    if (first < latest) await this.blobs.core.clear(first, latest)
  }

  async *#explaining<Item>(items: AsyncIterable<Item>): AsyncGenerator<Item> {
    try {
      yield* items
    } catch (error) {
      throw explained(error, this.drive.core.timeout)
    }
  }

  /** The blocks that hold the file from byte `start` on, and how much of the first lies before it. */
  async #locate(file: FileEntry, start: number) {
    const { blockMap, blockOffset, blockLength, byteOffset } = file.blob
    if (!blockMap) {
      const [first, skip] = start === 0 ? [blockOffset, 0] : await this.blobs.core.seek(byteOffset + start)
      return {
        skip,
        indexAt: (nth: number) => (first + nth < blockOffset + blockLength ? first + nth : undefined)
      }
    }
    const blocks = await this.#blockMap(file)
    let skip = start
    let first = 0
    for (const { byteLength } of blocks) {
      if (skip < byteLength) break
      skip -= byteLength
      first++
    }
    return { skip, indexAt: (nth: number) => blocks[first + nth]?.index }
  }

  async #blockMap(file: FileEntry) {
    const map = await this.blobs.getBlockMap(file.blob).catch((error) => {
      throw errorCode(error) === 'REQUEST_TIMEOUT' ? explained(error, this.blobs.core.timeout) : damaged(file)
    })
    if (!map?.blocks) throw damaged(file)
    return map.blocks
  }

  /** Gives up only when nothing at all arrives: on a slow line a block may wait long behind others. */
  async #block(index: number): Promise<Uint8Array> {
    for (;;) {
      const receivedBefore = this.#blocksReceived
      try {
        const block = await this.blobs.core.get(index)
        this.#blocksReceived++
        if (block === null) continue
        await this.onBlock?.(index)
        return block
      } catch (error) {
        if (errorCode(error) !== 'REQUEST_TIMEOUT' || this.#blocksReceived === receivedBefore) throw error
      }
    }
  }
}

export function damaged(file: FileEntry): SuretyError {
  return new SuretyError(
    'damaged_file',
    `The drive's bytes for ${quoted(file.name)} do not match its own entry.`
  )
}
