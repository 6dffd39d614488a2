// An interrupted publish leaves bytes that belong to no version, and that a deal pays for all the same.
import type { BlobId } from '../../runtime/holepunch/hyperdrive.ts'
import type { DriveReader } from '../drives/reader.ts'
import type { Version } from '../drives/versions.ts'
import type { Job } from './job.ts'

/** The bytes of the drive's blobs that none of `versions` needs. */
export async function unusedBytes(
  reader: DriveReader,
  versions: readonly Version[],
  job: Job
): Promise<number> {
  const { blobs } = reader
  const isUsed = new Uint8Array(blobs.core.length)
  const maps: BlobId[] = []
  let unused = blobs.core.byteLength
  // Runs of blocks never overlap in part, but a map may name any block in one. So the runs are counted first.
  for (const { length } of versions) {
    for await (const entry of reader.checkout(length).entries()) {
      job.advance(0)
      if (entry.kind !== 'file' || isUsed[entry.blob.blockOffset]) continue
      const { blockOffset, blockLength, byteLength, blockMap } = entry.blob
      isUsed.fill(1, blockOffset, blockOffset + blockLength)
      unused -= byteLength
      if (blockMap) maps.push(entry.blob)
    }
  }
  for (const map of maps) {
    for (const { index, byteLength } of (await blobs.getBlockMap(map))?.blocks ?? []) {
      if (!isUsed[index]) unused -= byteLength
      isUsed[index] = 1
    }
  }
  return unused
}
