// The code cache on the disk: one file for each install and version of Node, in the user's cache folder.
import fs from 'fs'
import os from 'os'
import path from 'path'
import zlib from 'zlib'

// Importing it would set up every lazy part of it.
const { process } = globalThis

const UNUSED_MS = 30 * 24 * 3600 * 1000
/** The checksum of all that follows it, and the length of the table of contents. */
const HEAD_BYTES = 8

export interface Entry {
  /** Of the source file. V8 itself compares only its length. */
  readonly stamp: string
  /** The file to which each name that it requires has led. */
  readonly targets: Record<string, string>
  readonly bytecode?: Buffer
}

/** By source file. */
export type Entries = Map<string, Entry>

type Contents = [file: string, stamp: string, targets: Entry['targets'], bytes: number][]

/** Throws before Node 20.15, which lacks `crc32`, and for a user without a home folder. */
export function cacheFileFor(identity: string): string {
  const { XDG_CACHE_HOME: named = '', LOCALAPPDATA: onWindows } = process.env
  const caches = path.isAbsolute(named) ? named : (onWindows ?? path.join(os.homedir(), '.cache'))
  return path.join(caches, 'surety', `code-${zlib.crc32(identity).toString(16)}`)
}

/** Whoever can write bytecode can run anything, as under `sudo` with the caller's home folder. */
function isOwn({ uid, mode }: fs.Stats): boolean {
  return !process.getuid || (uid === process.getuid() && (mode & 0o022) === 0)
}

export function readEntries(cacheFile: string): Entries {
  const entries: Entries = new Map()
  const fd = fs.openSync(cacheFile, 'r')
  try {
    if (!isOwn(fs.fstatSync(fd))) return entries
    const bytes = fs.readFileSync(fd)
    // V8 would crash on damaged bytecode.
    if (bytes.readUInt32LE(0) !== zlib.crc32(bytes.subarray(4))) return entries
    let at = HEAD_BYTES + bytes.readUInt32LE(4)
    for (const [file, stamp, targets, size] of JSON.parse(
      bytes.toString('utf8', HEAD_BYTES, at)
    ) as Contents) {
      entries.set(file, { stamp, targets, bytecode: bytes.subarray(at, at + size) })
      at += size
    }
    return entries
  } finally {
    fs.closeSync(fd)
  }
}

export function writeEntries(cacheFile: string, entries: Entries): void {
  const contents: Contents = [...entries].map(([file, { stamp, targets, bytecode }]) => {
    return [file, stamp, targets, bytecode?.length ?? 0]
  })
  const table = Buffer.from(JSON.stringify(contents))
  const codes = [...entries.values()].flatMap(({ bytecode }) => bytecode ?? [])
  const bytes = Buffer.concat([Buffer.alloc(HEAD_BYTES), table, ...codes])
  bytes.writeUInt32LE(table.length, 4)
  bytes.writeUInt32LE(zlib.crc32(bytes.subarray(4)), 0)

  const folder = path.dirname(cacheFile)
  // A folder that root made in a user's home would be of no use to that user.
  const existing = [folder, path.dirname(folder), path.join(folder, '../..')].find(fs.existsSync)
  if (!existing || (process.getuid && fs.statSync(existing).uid !== process.getuid())) return
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 })
  const draft = `${cacheFile}.${process.pid}`
  try {
    fs.writeFileSync(draft, bytes, { mode: 0o600, flag: 'wx' })
    fs.renameSync(draft, cacheFile)
  } finally {
    fs.rmSync(draft, { force: true })
  }
  removeUnused(folder)
}

function removeUnused(folder: string): void {
  for (const name of fs.readdirSync(folder).filter((each) => each.startsWith('code-'))) {
    const { atimeMs, mtimeMs } = fs.statSync(path.join(folder, name))
    if (Date.now() - Math.max(atimeMs, mtimeMs) > UNUSED_MS) fs.unlinkSync(path.join(folder, name))
  }
}
