// How much of its views a node takes along when the indexers change, and whether its disk has room for that.

import path from 'path'
import { writersOf } from '../../contract/membership/subnet.ts'
import { bytesIn, diskSpaceOf } from '../../runtime/disk.ts'
import { type Migration, planMigrations } from '../../runtime/holepunch/autobase-migration.ts'
import type { CopyPlan } from '../../runtime/holepunch/hypercore-prologue.ts'
import { readAllRows } from '../../runtime/holepunch/system-rows.ts'
import type { Progress } from '../api/node.ts'
import type { Base } from '../log/base.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Store } from '../store/store.ts'

/** What a peer that is no indexer keeps of a view. It fetches older rows as it needs them, and so never pauses long. */
const RECENT_BLOCKS = 16_384
const ROW_WAIT_MS = 3000
/** For RocksDB's write-ahead logs, and for the batches that come meanwhile. */
export const RESERVE_BYTES = 64 * 1024 * 1024

export interface Room {
  readonly freeBytes: number
  /** What the log and its views take, which no copy of the views exceeds. */
  readonly logBytes: number
}

export async function roomOf({ directory }: Store): Promise<Room> {
  const folder = path.join(directory, 'log', 'db')
  return { freeBytes: (await diskSpaceOf(folder)).freeBytes, logBytes: await bytesIn(folder) }
}

export function hasRoomForCopy({ freeBytes, logBytes }: Room): boolean {
  return freeBytes >= logBytes + RESERVE_BYTES
}

async function recentRanges({ isSystem, source, length }: Migration): Promise<CopyPlan['ranges']> {
  const start = length - RECENT_BLOCKS
  // Autobase expects to have its own rows at hand.
  const inUse = isSystem ? await readAllRows(source, length, ROW_WAIT_MS).catch(() => undefined) : []
  return (
    inUse && [
      ...inUse.filter((index) => index < start).map((index) => [index, index + 1] as const),
      [start, length]
    ]
  )
}

export class ViewCopy {
  /** Set once the node can tell its user. */
  progressOf: ((task: string, unit: string) => Progress) | undefined

  /** Autobase may copy as soon as it is open, before there is any final state. */
  constructor(base: Base, final: FinalState, writerKey: string) {
    planMigrations(base, async (migration) => {
      const { isSystem, length } = migration
      if (length <= 2 * RECENT_BLOCKS) return {}
      const writers = final.current && writersOf(final.current.terms)
      const isWriter =
        base.local.length > 0 || (writers?.some((each) => each.writerKey === writerKey) ?? false)
      if (!isWriter) return { ranges: await recentRanges(migration) }

      let progress: Progress | undefined
      return {
        onProgress: (done) => {
          progress ??= this.progressOf?.(
            `Copying the ${isSystem ? "log's index" : 'state'} for the new indexers`,
            'blocks'
          )
          progress?.update(done, length)
        },
        onEnd: () => progress?.finish()
      }
    })
  }
}
