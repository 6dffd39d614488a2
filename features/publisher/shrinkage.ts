// Tells a source that has gone, as an unmounted disk's has, from one that was only tidied or rotated.
import { byteSize, counted, grouped } from '../../contract/kernel/words.ts'
import type { Entry, FileEntry } from '../drives/entries.ts'
import { isAtOrUnder } from './names.ts'
import { sizeOf } from './revision.ts'
import type { Scan } from './scan.ts'

/** Fewer than this are an ordinary deletion, whatever their share. */
const MANY_FILES = 4

const sum = (sizes: readonly number[]) => sizes.reduce((total, size) => total + size, 0)
const bytesOf = (files: readonly FileEntry[]) => sum(files.map(sizeOf))

/** Says what has gone, if that is all or most of what was published. New files make up for missing ones. */
export function shrinkageOf(published: readonly Entry[], scan: Scan): string | undefined {
  const before = published.filter((entry) => entry.kind === 'file')
  const newNames = new Set(scan.files.map(({ name }) => name))
  const gone = before.filter(({ name }) => !newNames.delete(name) && !isAtOrUnder(name, scan.unread))
  const come = scan.files.filter(({ name }) => newNames.has(name))
  const had = `${counted(before.length, 'file')} of ${byteSize(bytesOf(before))}`

  const hasNothing = scan.unread.size === 0 && scan.files.every(({ size }) => size === 0)
  if (hasNothing && (bytesOf(before) > 0 || (gone.length > 0 && scan.files.length === 0)))
    return `is empty, and had ${had} when it was last published`

  const lostFiles = gone.length - come.length
  const lostBytes = bytesOf(gone) - sum(come.map(({ size }) => size))
  const hasLostMostBytes = lostBytes > bytesOf(before) / 2
  // A disk that is mounted further down leaves an empty folder.
  const emptied = new Set(scan.emptyFolders)
  const isSudden = gone.length >= MANY_FILES || gone.length === before.length
  const isMostlyGone =
    (lostFiles >= MANY_FILES && lostFiles > before.length / 2) ||
    (hasLostMostBytes && lostFiles > 0 && (isSudden || gone.some(({ name }) => isAtOrUnder(name, emptied))))
  return isMostlyGone ? `lacks ${grouped(gone.length)} of the ${had} that were last published` : undefined
}
