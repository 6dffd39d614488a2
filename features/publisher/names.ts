// Names in a drive, such as `/a/b`. The root is the empty name.

import b4a from 'b4a'
import process from 'process'
import { bytesOfName, hasRawBytes, nameOfBytes } from '../../runtime/file-names.ts'
import { onDisk } from '../../runtime/paths.ts'
import { PARTIAL_NAME } from './disk.ts'

const MAX_PART_BYTES = 255
const MAX_NAME_BYTES = 4000
/** Separators, drive letters, alternate streams, devices, and the endings that Windows drops. */
const UNSAFE_ON_WINDOWS = /[\\<>:"|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i

export function parentOf(name: string): string {
  return name.slice(0, Math.max(0, name.lastIndexOf('/')))
}

export function isAtOrUnder(name: string, others: ReadonlySet<string>): boolean {
  for (let at = name; at !== ''; at = parentOf(at)) if (others.has(at)) return true
  return false
}

/** Whether the name, put after a folder's path, can only mean one place inside that folder. */
export function isSafe(name: string): boolean {
  const [root, ...parts] = name.split('/')
  return (
    root === '' && parts.length > 0 && bytesOfName(name).length <= MAX_NAME_BYTES && parts.every(isSafePart)
  )
}

function isSafePart(part: string): boolean {
  if (['', '.', '..'].includes(part) || part.includes('\0')) return false
  if (process.platform === 'win32' && UNSAFE_ON_WINDOWS.test(part)) return false
  // One spelling for each name, or two entries could mean one file.
  if (hasRawBytes(part) && nameOfBytes(bytesOfName(part)) !== part) return false
  return b4a.byteLength(onDisk(part)) <= MAX_PART_BYTES && !PARTIAL_NAME.test(part)
}
