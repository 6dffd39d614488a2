// How much of the real disk a host may use. Its node must always have room to follow the log and to answer.
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { byteSize } from '../../contract/kernel/words.ts'
import { bytesIn, diskSpaceOf, growBallast } from '../../runtime/disk.ts'

const MIB = 2 ** 20
const RESERVE = { share: 0.05, minBytes: 16 * MIB, maxBytes: 1024 * MIB }
/** RocksDB has its latest writes twice, up to this many, until it has flushed them. */
const WRITE_AHEAD_BYTES = 128 * MIB
const MIN_BALLAST_BYTES = 8 * MIB

export class HostDisk {
  /** Where the hosted cores are. */
  readonly folder: string
  readonly #directory: string

  constructor(directory: string) {
    this.#directory = directory
    this.folder = path.join(directory, 'hosted')
  }

  /** `spareBytes` is what is free beyond the reserve, and below zero once others have eaten into that. */
  async measure(): Promise<{ freeBytes: number; reserveBytes: number; spareBytes: number }> {
    const { freeBytes, totalBytes } = await diskSpaceOf(this.#directory)
    const share = Math.round(totalBytes * RESERVE.share)
    const reserveBytes = Math.min(Math.max(share, RESERVE.minBytes), RESERVE.maxBytes)
    return { freeBytes, reserveBytes, spareBytes: freeBytes - reserveBytes }
  }

  /** The most that can be hosted in all, when the copies that are here, whole or begun, come to `copiedBytes`. */
  async capacity(copiedBytes: number): Promise<number> {
    const [{ spareBytes }, storedBytes] = await Promise.all([this.measure(), this.#storedBytes()])
    const doubledBytes = Math.min(Math.max(Math.ceil(spareBytes / 2), 0), WRITE_AHEAD_BYTES)
    return Math.max(0, Math.min(storedBytes, copiedBytes) + spareBytes - doubledBytes)
  }

  /** The error to report if less than the reserve is free. */
  async shortage(): Promise<SuretyError | undefined> {
    const { freeBytes, reserveBytes } = await this.measure()
    if (freeBytes >= reserveBytes) return undefined
    const message = `The disk under ${this.#directory} has ${byteSize(freeBytes)} free, and a host keeps ${byteSize(reserveBytes)} in reserve. Free some space: a node that cannot write misses its challenges.`
    return new SuretyError('low_disk_space', message)
  }

  /** How much of the hosted cores' database can be rewritten at once, from 0 to 1. */
  async rewritableShare(): Promise<number> {
    const [{ freeBytes, reserveBytes }, storedBytes] = await Promise.all([
      this.measure(),
      this.#storedBytes()
    ])
    return Math.min(Math.max((freeBytes - reserveBytes / 2) / (storedBytes || 1), 0), 1)
  }

  /** Sets aside what the databases may have to write as they open. */
  async keepBallast(copiedBytes: number): Promise<void> {
    const bytes = Math.min(MIN_BALLAST_BYTES + copiedBytes, WRITE_AHEAD_BYTES)
    await growBallast(this.#directory, bytes, (await this.measure()).spareBytes)
  }

  #storedBytes(): Promise<number> {
    return bytesIn(path.join(this.folder, 'db'))
  }
}
