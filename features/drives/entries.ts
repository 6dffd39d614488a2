// What a drive holds, checked: its author may have stored anything.
import { isRecord } from '../../contract/kernel/schema.ts'
import type { BlobId, RawEntry } from '../../runtime/holepunch/hyperdrive.ts'

export interface FileEntry {
  readonly kind: 'file'
  /** As the drive has it, normally `/a/b`. It may be any text. */
  readonly name: string
  readonly blob: BlobId
  readonly isExecutable: boolean
  /** Only its owner may read it. */
  readonly isPrivate: boolean
  /** BLAKE2b-256 of its bytes, in hex, if Surety published it. */
  readonly hash: string | undefined
}

export type Entry =
  | FileEntry
  | { readonly kind: 'symlink'; readonly name: string; readonly target: string }
  | { readonly kind: 'folder'; readonly name: string }
  | { readonly kind: 'malformed'; readonly name: string }

/** Hyperdrive has no folders, so empty ones are kept beside its `files`, where other readers do not look. */
export const FOLDER_PREFIX = 'folders\0'

/**
 * The first entry of a drive that Surety writes, and the last of each version.
 * A length in between lies in the middle of a Hyperbee batch, and would read as a part of the drive or not at all.
 */
export const VERSION_MARK = 'surety\0version'

export const EMPTY_BLOB: BlobId = { blockOffset: 0, blockLength: 0, byteOffset: 0, byteLength: 0 }

const MAX_TARGET_LENGTH = 4095

function isBlob(blob: unknown): blob is BlobId {
  if (!isRecord(blob)) return false
  const counts = [blob.blockOffset, blob.blockLength, blob.byteOffset, blob.byteLength]
  return counts.every((count) => Number.isSafeInteger(count) && Number(count) >= 0)
}

export function entryOf({ key: name, value }: RawEntry): Entry {
  if (!isRecord(value)) return { kind: 'malformed', name }
  if (typeof value.linkname === 'string' && value.linkname !== '') {
    const isUsable = value.linkname.length <= MAX_TARGET_LENGTH && !value.linkname.includes('\0')
    return isUsable ? { kind: 'symlink', name, target: value.linkname } : { kind: 'malformed', name }
  }
  const blob = value.blob ?? EMPTY_BLOB
  if (!isBlob(blob)) return { kind: 'malformed', name }
  const metadata = isRecord(value.metadata) ? value.metadata : {}
  const hash = metadata.blake2b256
  return {
    kind: 'file',
    name,
    blob,
    isExecutable: value.executable === true,
    isPrivate: metadata.private === true,
    hash: typeof hash === 'string' && /^[0-9a-f]{64}$/.test(hash) ? hash : undefined
  }
}
