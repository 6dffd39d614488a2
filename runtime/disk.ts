// Free space, and the ballast: a file that only takes up room, so that a full disk has some to give.
import fs from 'fs/promises'
import path from 'path'
import { randomBytes } from './holepunch/crypto.ts'

const CHUNK_BYTES = 2 ** 20

export interface DiskSpace {
  readonly freeBytes: number
  readonly totalBytes: number
}

export async function diskSpaceOf(folder: string): Promise<DiskSpace> {
  const { bavail, blocks, bsize } = await fs.statfs(folder)
  return { freeBytes: Number(bavail) * Number(bsize), totalBytes: Number(blocks) * Number(bsize) }
}

/** 0 if there is no such file: RocksDB may delete one at any moment. */
function sizeOf(file: string): Promise<number> {
  return fs.stat(file).then(
    ({ size }) => size,
    () => 0
  )
}

/** Of the files directly in it; 0 if there is no such folder. */
export async function bytesIn(folder: string): Promise<number> {
  const names = await fs.readdir(folder).catch(() => [])
  const sizes = await Promise.all(names.map((name) => sizeOf(path.join(folder, name))))
  return sizes.reduce((sum, size) => sum + size, 0)
}

const ballastIn = (folder: string) => path.join(folder, 'ballast')

/** Makes it `bytes` large, if that takes no more than `roomBytes`. */
export async function growBallast(folder: string, bytes: number, roomBytes: number): Promise<void> {
  const missing = bytes - (await sizeOf(ballastIn(folder)))
  if (missing > roomBytes) return
  for (let added = 0; added + CHUNK_BYTES <= missing; added += CHUNK_BYTES) {
    // Random, or a file system that compresses would set nothing aside.
    await fs.appendFile(ballastIn(folder), randomBytes(CHUNK_BYTES))
  }
}

/** A database cannot even be opened without writing. */
export async function releaseBallastIfFull(folder: string): Promise<void> {
  const bytes = await sizeOf(ballastIn(folder))
  if (bytes > 0 && (await diskSpaceOf(folder)).freeBytes < bytes)
    await fs.rm(ballastIn(folder), { force: true })
}
