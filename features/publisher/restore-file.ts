// Writes one file or symlink under a temporary name, and gives it its own only once it is whole.

import b4a from 'b4a'
import fs, { type FileHandle } from 'fs/promises'
import path from 'path'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode } from '../../protocol/index.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { onDisk } from '../../runtime/paths.ts'
import type { FileEntry } from '../drives/entries.ts'
import { type DriveReader, damaged } from '../drives/reader.ts'
import { setAttributes } from './attributes.ts'
import { chunksOf, hashOf, statOf } from './disk.ts'
import { isSmall, type Job } from './job.ts'
import type { Wanted } from './restore-plan.ts'

const WRITE_BYTES = 2 ** 20
/** How much of a large file may wait in the reader's store, and in the system's cache. */
const SETTLE_BYTES = 16 * 2 ** 20

export async function restoreEntry(
  reader: DriveReader,
  job: Job,
  target: string,
  wanted: Wanted
): Promise<void> {
  const { entry, name, existing, twin } = wanted
  const file = path.join(target, name)
  const id = toHex(hash(b4a.from(path.basename(file)))).slice(0, 16)
  const partial = path.join(path.dirname(file), `.surety-${id}.partial`)

  const isLinked = twin !== undefined && (await hardLink(path.join(target, twin), partial))
  if (isLinked) job.advance(wanted.size)
  else if (entry.kind === 'file') {
    await download(reader, job, entry, wanted.size, partial).catch(async (error) => {
      if (errorCode(error) === 'damaged_file') await fs.unlink(onDisk(partial))
      throw error
    })
  } else if (entry.kind === 'symlink') {
    await fs.rm(onDisk(partial), { force: true })
    await fs.symlink(onDisk(entry.target), onDisk(partial))
  }
  if (!existing && (await statOf(file))) {
    await fs.unlink(onDisk(partial))
    const why = 'Another program made it, or this disk does not tell upper from lower case.'
    throw new SuretyError('files_differ', `${file} appeared during the restore, and was left alone. ${why}`)
  }
  if (!isLinked && !(await setAttributes(partial, entry))) job.lostAttributes++
  await fs.rename(onDisk(partial), onDisk(file))
}

/** False on a disk that has no hard links, where a copy must do. */
async function hardLink(file: string, partial: string): Promise<boolean> {
  await fs.rm(onDisk(partial), { force: true })
  return fs.link(onDisk(file), onDisk(partial)).then(
    () => true,
    () => false
  )
}

async function download(reader: DriveReader, job: Job, entry: FileEntry, size: number, partial: string) {
  const left = await statOf(partial)
  // What an earlier run left can be trusted only if the finished file can be checked.
  const isResumable = left?.isFile() && left.nlink === 1 && (left.mode & 0o600) === 0o600
  const start = entry.hash && left && isResumable && left.size <= size ? left.size : 0
  if (left && start === 0) await fs.unlink(onDisk(partial))
  job.advance(start)
  await append(reader, job, entry, size, partial, start)

  // Hypercore has proved every block, but after a truncation they may be other blocks than the entry meant.
  const isProven = start === 0 && reader.blobs.core.fork === 0
  if (isProven || !entry.hash || (await hashOf(chunksOf(partial, size))) === entry.hash) return
  if (start === 0) throw damaged(entry)
  await fs.unlink(onDisk(partial))
  job.advance(-size)
  await download(reader, job, entry, size, partial)
}

async function append(
  reader: DriveReader,
  job: Job,
  entry: FileEntry,
  size: number,
  partial: string,
  start: number
) {
  const usual = (entry.isExecutable ? 0o777 : 0o666) & (entry.isPrivate ? 0o700 : 0o777)
  const mode = (entry.mode ?? usual) | 0o600
  // 'wx' fails on a symlink instead of following it.
  const handle = await fs.open(onDisk(partial), start === 0 ? 'wx' : 'r+', mode)
  let syncing = Promise.resolve()
  try {
    let unsettledBytes = 0
    let position = start
    for await (const chunks of gathered(reader.read(entry, { start }))) {
      const bytes = byteCount(chunks)
      if (entry.isSparse && chunks.every(isZeros)) await handle.truncate(position + bytes)
      else await writeAt(handle, chunks, position)
      position += bytes
      job.advance(bytes)
      unsettledBytes += bytes
      if (isSmall(size) || unsettledBytes < SETTLE_BYTES) continue
      unsettledBytes = 0
      await Promise.all([syncing, reader.release()])
      syncing = handle.datasync()
      syncing.catch(() => {}) // awaited in its turn
    }
    await syncing
    await handle.sync()
  } finally {
    await syncing.catch(() => {})
    await handle.close()
  }
}

/** A write may take only a part, such as just before the disk is full. */
async function writeAt(handle: FileHandle, chunks: Uint8Array[], position: number): Promise<void> {
  const { bytesWritten } = await handle.writev(chunks, position)
  if (bytesWritten < byteCount(chunks))
    await writeAt(handle, [b4a.concat(chunks).subarray(bytesWritten)], position + bytesWritten)
}

function isZeros(bytes: Uint8Array): boolean {
  return !bytes[0] && b4a.equals(bytes.subarray(1), bytes.subarray(0, -1))
}

function byteCount(chunks: readonly Uint8Array[]): number {
  return chunks.reduce((sum, { length }) => sum + length, 0)
}

async function* gathered(blocks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array[]> {
  let chunks: Uint8Array[] = []
  let bytes = 0
  for await (const block of blocks) {
    bytes += block.length
    if (chunks.push(block) < 256 && bytes < WRITE_BYTES) continue
    yield chunks
    chunks = []
    bytes = 0
  }
  if (bytes > 0) yield chunks
}
