// Writes some of a drive's versions into an empty drive, with their dates, and checks each file on the way.
import { Hasher } from '../../runtime/holepunch/hashing.ts'
import type { BlobId } from '../../runtime/holepunch/hyperdrive.ts'
import type { Entry, FileEntry } from '../drives/entries.ts'
import { type DriveReader, damaged } from '../drives/reader.ts'
import type { Version } from '../drives/versions.ts'
import type { BlobWriter } from './blob-writer.ts'
import { tapping } from './disk.ts'
import type { DriveWriter } from './drive-writer.ts'
import { isSmall, type Job } from './job.ts'
import { EMPTY_LISTING, type Listing, Revision, sizeOf } from './revision.ts'

async function copyFile(from: DriveReader, file: FileEntry, to: BlobWriter, job: Job): Promise<BlobId> {
  const hasher = new Hasher()
  const pieces = tapping(from.read(file), (piece) => {
    hasher.add(piece)
    job.advance(piece.length)
  })
  const blob = await (isSmall(sizeOf(file)) ? to.store(pieces) : to.storeChunked(pieces, sizeOf(file)))
  if (hasher.hex() !== file.hash) throw damaged(file)
  return blob
}

/** `versions` are oldest first. A dry run has no `writer`, and only has `blobs` count. */
export async function copyVersions(
  from: DriveReader,
  versions: readonly Version[],
  { blobs, writer }: { blobs: BlobWriter; writer: DriveWriter | undefined },
  job: Job
): Promise<void> {
  let before: Listing = EMPTY_LISTING
  for (const { length, timeMs } of versions) {
    const version = from.checkout(length)
    const revision = new Revision(before, writer)
    const entries: Entry[] = []
    for await (const entry of version.entries()) {
      job.advance(0)
      const copy =
        entry.kind === 'file'
          ? { ...entry, blob: revision.blobOf(entry.hash ?? '') ?? (await copyFile(from, entry, blobs, job)) }
          : entry
      await revision.put(copy)
      entries.push(copy)
    }
    const folders = []
    for await (const folder of version.folders()) folders.push(folder)
    for (const folder of folders) await revision.putFolder(folder)
    await revision.removeRest()
    await writer?.finish(revision.totals, timeMs)
    before = { entries, folders }
  }
}
