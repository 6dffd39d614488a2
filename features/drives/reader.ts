// One version of a drive, read on demand from whoever serves it.

import { SuretyError } from '../../contract/kernel/errors.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { quoted, span } from '../../contract/kernel/words.ts'
import { errorCode } from '../../protocol/index.ts'
import type { Hyperblobs, Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { type Entry, entryOf, type FileEntry, FOLDER_PREFIX, VERSION_MARK } from './entries.ts'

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

/** Everything in `drive` at or under `path`: files and symlinks in the order of their names, then empty folders. */
export async function* entriesOf(drive: Hyperdrive, path = ''): AsyncGenerator<Entry> {
  // '0' follows '/', so this range ends with the last name under the path.
  const range = { gte: path, lt: path === '' ? '\u{10FFFF}' : `${path}0` }
  const isWithin = (name: string) => path === '' || name === path || name.startsWith(`${path}/`)
  for await (const raw of drive.entries(range)) if (isWithin(raw.key)) yield entryOf(raw)
  for await (const name of emptyFolders(drive, range.gte, range.lt)) {
    if (isWithin(name)) yield { kind: 'folder', name }
  }
}

async function* emptyFolders(drive: Hyperdrive, gte: string, lt: string): AsyncGenerator<string> {
  for await (const { key } of drive.db.createReadStream({
    gte: FOLDER_PREFIX + gte,
    lt: FOLDER_PREFIX + lt
  })) {
    yield key.slice(FOLDER_PREFIX.length)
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
  /** Above `version.length` when the author has written a later version that nobody online holds. */
  readonly latestLength: number
  readonly close: () => Promise<void>
  #blocksReceived = 0
  /** The first and the latest block that were read since the last `release`. */
  #read = { first: Infinity, latest: 0 }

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

  async *entries(path?: string): AsyncGenerator<Entry> {
    try {
      yield* entriesOf(this.drive, path)
    } catch (error) {
      throw explained(error, this.drive.core.timeout)
    }
  }

  /** What a folder, such as `/a`, holds directly. It steps over the files in subfolders without fetching them. */
  async *children(folder = ''): AsyncGenerator<Entry> {
    const subfolders = new Set<string>()
    const childOf = (name: string) => name.slice(0, `${name}/`.indexOf('/', folder.length + 1))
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
      for await (const name of emptyFolders(this.drive, `${folder}/`, lt)) subfolders.add(childOf(name))
    } catch (error) {
      throw explained(error, this.drive.core.timeout)
    }
    for (const name of subfolders) yield { kind: 'folder', name }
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
    if (!file.blob.blockMap) return file.blob.byteLength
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
        }
        const block = await ahead.shift()
        if (block === undefined) throw damaged(file)
        const index = indexAt(taken++)
        if (index !== undefined && !file.blob.blockMap) {
          this.#read = { first: Math.min(this.#read.first, index), latest: index }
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
    const { first, latest } = this.#read
    this.#read = { first: latest, latest }
    if (first < latest) await this.blobs.core.clear(first, latest)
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
        if (block !== null) return block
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
