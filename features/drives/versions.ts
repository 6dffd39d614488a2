// The versions of a drive that Surety wrote. Each ends in a mark, which leads to the one before.
import { isRecord } from '../../contract/kernel/schema.ts'
import { MAX_TIME_MS } from '../../contract/limits.ts'
import type { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { isCount, VERSION_MARK } from './entries.ts'

const SEARCH_BLOCKS = 256

export interface Totals {
  readonly files: number
  readonly bytes: number
}

/** What a mark holds. Format 1 has only `complete`. */
export interface Mark extends Partial<Totals> {
  /** Whether the publish ran to its end. */
  readonly complete: boolean
  readonly time?: number
  /** The drive's length at the mark before. */
  readonly previous?: number
  /** See origin.ts. */
  readonly origin?: string
}

export interface Version {
  readonly length: number
  readonly timeMs: number | undefined
  readonly totals: Totals | undefined
}

async function markAt({ db }: Hyperdrive, length: number): Promise<Record<string, unknown> | undefined> {
  if (length < 2) return undefined
  const { key, value } = await db.getBySeq(length - 1)
  return key === VERSION_MARK && isRecord(value) ? value : undefined
}

/** Format 1 has no pointers, so its blocks are searched. */
async function markedLengthBefore(drive: Hyperdrive, length: number): Promise<number> {
  for (let end = length - 1; end >= 2; end -= SEARCH_BLOCKS) {
    const lengths = Array.from({ length: Math.min(SEARCH_BLOCKS, end - 1) }, (_, back) => end - back)
    const found = (await Promise.all(lengths.map((each) => markAt(drive, each)))).findIndex(Boolean)
    if (found !== -1) return end - found
  }
  return 0
}

/** The finished versions up to `latest`, newest first. Of another program's drive, only that one is known. */
export async function* versionsOf(drive: Hyperdrive, latest: number): AsyncGenerator<Version> {
  for (let length = latest; length >= 2; ) {
    const mark = await markAt(drive, length)
    if (!mark) {
      if (length === latest) yield { length, timeMs: undefined, totals: undefined }
      return
    }
    const { complete, time, files, bytes, previous } = mark
    if (complete === true) {
      const totals = isCount(files) && isCount(bytes) ? { files, bytes } : undefined
      yield { length, timeMs: isCount(time) && time <= MAX_TIME_MS ? time : undefined, totals }
    }
    length = isCount(previous) && previous < length ? previous : await markedLengthBefore(drive, length)
  }
}
