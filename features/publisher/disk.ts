// What publishing and restoring both need of the file system.

import b4a from 'b4a'
import syncFs from 'fs'
import fs from 'fs/promises'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode, messageOf } from '../../protocol/index.ts'
import { Hasher } from '../../runtime/holepunch/hashing.ts'
import { onDisk, realPathOf } from '../../runtime/paths.ts'
import { absolutePath } from '../commands/files.ts'

const CHUNK_BYTES = 2 * 2 ** 20
// A name may have become a symlink or a FIFO since it was listed. Bare and Windows lack these two flags.
const { O_RDONLY, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = fs.constants
const READ_FLAGS = O_RDONLY | O_NOFOLLOW | O_NONBLOCK

/** The name under which a restore writes a file until it is whole. */
export const PARTIAL_NAME = /^\.surety-[0-9a-f]{16}\.partial$/

export interface FileState {
  readonly size: number
  readonly mode: number
  readonly ino: number
  readonly mtimeMs: number
  readonly ctimeMs: number
}

export interface Stat extends FileState {
  readonly dev: number
  readonly nlink: number
  /** Of 512 bytes. */
  readonly blocks: number
  readonly birthtimeMs: number
  isFile(): boolean
  isDirectory(): boolean
  isSymbolicLink(): boolean
}

export function isMissing(error: unknown): boolean {
  return errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR'
}

/** Of the name itself, not of what it links to. */
export async function statOf(file: string): Promise<Stat | undefined> {
  try {
    return await fs.lstat(onDisk(file))
  } catch (error) {
    if (isMissing(error)) return undefined
    throw error
  }
}

/** For each of many files: handing an `lstat` to another thread costs several times the call itself. */
export function statNow(file: string): Stat | undefined {
  try {
    return syncFs.lstatSync(onDisk(file))
  } catch (error) {
    if (isMissing(error)) return undefined
    throw error
  }
}

export function isExecutable({ mode }: Pick<FileState, 'mode'>): boolean {
  return (mode & 0o100) !== 0
}

/** The absolute path with every symlink resolved, as far as it exists. */
export async function resolvePath(typed: string): Promise<string> {
  const absolute = absolutePath(typed)
  try {
    return await realPathOf(absolute)
  } catch (error) {
    if (!isMissing(error) || path.dirname(absolute) === absolute) throw error
    return path.join(await resolvePath(path.dirname(absolute)), path.basename(absolute))
  }
}

/** A store holds its account's secret key. */
export function isStore(folder: string): boolean {
  const has = (name: string) => syncFs.existsSync(onDisk(path.join(folder, name)))
  // Other programs use that name too. Either database may have been moved away to repair the store.
  return has('identity.json') && (has('log/CORESTORE') || has('local/CURRENT'))
}

export function refuseStore(resolved: string): void {
  for (let folder = resolved, below = ''; folder !== below; below = folder, folder = path.dirname(folder)) {
    if (!isStore(folder)) continue
    const why = `${folder} is a Surety store, which holds an account's keys.`
    throw new SuretyError('invalid_command', `${why} Choose a path outside it.`, { field: 'path' })
  }
}

/** The file's first `size` bytes, or fewer if it ends sooner. */
export async function* chunksOf(file: string, size: number): AsyncGenerator<Uint8Array> {
  const handle = await fs.open(onDisk(file), READ_FLAGS)
  async function readAt(position: number): Promise<Uint8Array> {
    const buffer = b4a.allocUnsafe(Math.min(CHUNK_BYTES, size - position))
    if (buffer.length === 0) return buffer
    return buffer.subarray(0, (await handle.read(buffer, 0, buffer.length, position)).bytesRead)
  }
  let next = readAt(0)
  try {
    for (let position = 0, chunk = await next; chunk.length > 0; chunk = await next) {
      position += chunk.length
      next = readAt(position)
      next.catch(() => {}) // awaited in its turn
      yield chunk
    }
  } finally {
    await next.catch(() => {})
    await handle.close()
  }
}

/** As `chunksOf`, for a small file, and for the reason that `statNow` gives. */
export function readNow(file: string, size: number): Uint8Array {
  const descriptor = syncFs.openSync(onDisk(file), READ_FLAGS)
  try {
    const buffer = b4a.allocUnsafe(size)
    let length = 0
    for (let count = -1; count !== 0 && length < size; length += count) {
      count = syncFs.readSync(descriptor, buffer, length, size - length, length)
    }
    return buffer.subarray(0, length)
  } finally {
    syncFs.closeSync(descriptor)
  }
}

export async function* tapping(chunks: AsyncIterable<Uint8Array>, see: (chunk: Uint8Array) => void) {
  for await (const chunk of chunks) {
    see(chunk)
    yield chunk
  }
}

export async function hashOf(
  chunks: AsyncIterable<Uint8Array>,
  onChunk = (_bytes: number) => {}
): Promise<string> {
  const hasher = new Hasher()
  for await (const chunk of chunks) {
    hasher.add(chunk)
    onChunk(chunk.length)
  }
  return hasher.hex()
}

/** Whether the operating system raised it: its codes are EACCES, ENOSPC and the like. */
export function isSystemError(error: unknown): boolean {
  return /^E[A-Z]+$/.test(String(errorCode(error)))
}

export function worded(error: unknown, advice: string): unknown {
  if (!isSystemError(error)) return error
  return new SuretyError('file_error', `${messageOf(error)}. ${advice}`, { cause: error })
}
