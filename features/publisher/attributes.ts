// Times and permissions, from the disk into a drive and back.
import fs from 'fs/promises'
import process from 'process'
import { onDisk } from '../../runtime/paths.ts'
import { type Attributes, MODE_BITS } from '../drives/entries.ts'
import type { FileState } from './disk.ts'

const S_IFMT = 0o170000
const KINDS = new Map<number, 'folder' | 'file' | 'symlink'>([
  [0o040000, 'folder'],
  [0o100000, 'file'],
  [0o120000, 'symlink']
])

type State = Pick<FileState, 'mode' | 'mtimeMs'>

export function kindOf({ mode }: State) {
  return KINDS.get(mode & S_IFMT)
}

export function attributesOf(state: State): Attributes {
  const { mode, mtimeMs } = state
  const kind = kindOf(state)
  // Windows makes its modes up: they would open every file to everybody.
  const hasMode = kind !== 'symlink' && process.platform !== 'win32'
  return {
    mode: hasMode ? mode & MODE_BITS[kind === 'folder' ? 'folder' : 'file'] : undefined,
    // Microseconds are as fine as a time can be set.
    mtimeMs: Math.round(mtimeMs * 1000) / 1000
  }
}

export function hasAttributes(state: State, { mode, mtimeMs }: Attributes): boolean {
  const present = attributesOf(state)
  const isSameMode = mode === undefined || present.mode === undefined || mode === present.mode
  return isSameMode && (mtimeMs === undefined || Math.abs(mtimeMs - state.mtimeMs) < 1)
}

/** Returns whether the disk took them: FAT has no permissions, and only its owner may change a folder's. */
export async function setAttributes(file: string, { mode, mtimeMs }: Attributes): Promise<boolean> {
  const changes: Promise<void>[] = []
  if (mode !== undefined) changes.push(fs.chmod(onDisk(file), mode))
  if (mtimeMs !== undefined) {
    // Node takes a negative number to mean now, and cuts off what is below a microsecond.
    const time = mtimeMs < 0 ? new Date(mtimeMs) : (mtimeMs + 0.0005) / 1000
    changes.push(fs.lutimes(onDisk(file), new Date(), time))
  }
  return (await Promise.allSettled(changes)).every(({ status }) => status === 'fulfilled')
}
