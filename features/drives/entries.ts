// What a drive holds, checked: its author may have stored anything.
import { isRecord } from '../../contract/kernel/schema.ts'
import { MAX_TIME_MS } from '../../contract/limits.ts'
import type { BlobId, RawEntry } from '../../runtime/holepunch/hyperdrive.ts'

/** Format 1 and other programs' drives have neither. */
export interface Attributes {
  /** The permissions. */
  readonly mode?: number | undefined
  readonly mtimeMs?: number | undefined
}

/** Any folder, empty or not. The root has the empty name. */
export interface Folder extends Attributes {
  readonly name: string
}

export interface FileEntry extends Attributes {
  readonly kind: 'file'
  /** As the drive has it, normally `/a/b`. It may be any text. */
  readonly name: string
  readonly blob: BlobId
  /** Undefined if only its block map tells. */
  readonly size: number | undefined
  readonly isExecutable: boolean
  /** Only its owner may read it. */
  readonly isPrivate: boolean
  /** It had holes, which its zeros may become again. */
  readonly isSparse: boolean
  /** The first name of this file, if this is a further one. */
  readonly hardLinkTo: string | undefined
  /** BLAKE2b-256 of its bytes, in hex, if Surety published it. */
  readonly hash: string | undefined
}

export type Entry = Attributes &
  (
    | FileEntry
    | { readonly kind: 'symlink'; readonly name: string; readonly target: string }
    | { readonly kind: 'folder'; readonly name: string }
    | { readonly kind: 'malformed'; readonly name: string }
  )

export const FILE_PREFIX = 'files\0'
/** Hyperdrive has no folders, so empty ones are kept beside its `files`, where other readers do not look. */
export const FOLDER_PREFIX = 'folders\0'
/** And so are the times and permissions of all folders. */
export const ATTRIBUTES_PREFIX = 'attributes\0'

/** Owners are not kept, so no file may come back with the rights of whoever restores it (setuid, setgid). */
export const MODE_BITS = { file: 0o777, folder: 0o3777 }

/**
 * The first entry of a drive that Surety writes, and the last of each version.
 * A length in between lies in the middle of a Hyperbee batch, and would read as a part of the drive or not at all.
 */
export const VERSION_MARK = 'surety\0version'

/** Hyperdrive reads a backslash as a slash, so a key has this in its place. */
const BACKSLASH = '\u{10FE5C}'

export function keyOf(name: string): string {
  return name.replaceAll('\\', BACKSLASH)
}

/** A real backslash in a key is swapped too, so that no two keys mean one name. */
export function nameOf(key: string): string {
  return key.replace(/[\\\u{10FE5C}]/gu, (mark) => (mark === BACKSLASH ? '\\' : BACKSLASH))
}

const EMPTY_BLOB: BlobId = { blockOffset: 0, blockLength: 0, byteOffset: 0, byteLength: 0 }

const MAX_TARGET_LENGTH = 4095

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && Number(value) >= 0
}

function attributesIn({ mode, mtime }: Record<string, unknown>, modeBits: number): Attributes {
  return {
    mode: isCount(mode) ? mode & modeBits : undefined,
    mtimeMs: typeof mtime === 'number' && Math.abs(mtime) <= MAX_TIME_MS ? mtime : undefined
  }
}

export function folderOf({ key, value }: RawEntry): Folder {
  const name = nameOf(key)
  return { name, ...attributesIn(isRecord(value) ? value : {}, MODE_BITS.folder) }
}

function isBlob(blob: unknown): blob is BlobId {
  if (!isRecord(blob)) return false
  return [blob.blockOffset, blob.blockLength, blob.byteOffset, blob.byteLength].every(isCount)
}

export function entryOf({ key, value }: RawEntry): Entry {
  const name = nameOf(key)
  if (!isRecord(value)) return { kind: 'malformed', name }
  const metadata = isRecord(value.metadata) ? value.metadata : {}
  const { mode, mtimeMs } = attributesIn(metadata, MODE_BITS.file)
  if (typeof value.linkname === 'string' && value.linkname !== '') {
    const isUsable = value.linkname.length <= MAX_TARGET_LENGTH && !value.linkname.includes('\0')
    return isUsable ? { kind: 'symlink', name, target: value.linkname, mtimeMs } : { kind: 'malformed', name }
  }
  const blob = value.blob ?? EMPTY_BLOB
  if (!isBlob(blob)) return { kind: 'malformed', name }
  const size = blob.blockMap ? metadata.size : blob.byteLength
  const hash = metadata.blake2b256
  return {
    kind: 'file',
    name,
    blob,
    size: isCount(size) ? size : undefined,
    mode,
    mtimeMs,
    isExecutable: value.executable === true,
    isPrivate: metadata.private === true,
    isSparse: metadata.sparse === true,
    hardLinkTo: typeof metadata.hardlink === 'string' ? metadata.hardlink : undefined,
    hash: typeof hash === 'string' && /^[0-9a-f]{64}$/.test(hash) ? hash : undefined
  }
}
