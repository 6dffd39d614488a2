// What passes between the node and its page, besides the typed requests that the bridge has too.
import type { ResultLine } from '../../protocol/index.ts'

export const MAX_NICKS = 200
export const MAX_FOLDER_ITEMS = 20_000

/** The node's first message on every connection. */
export interface Hello {
  readonly type: 'hello'
  readonly address: string
  /** Changes with every release of the page, so that an open one knows when to load itself again. */
  readonly release: string
  /** What to type for `surety`. */
  readonly program: string
}

export interface FolderItem {
  readonly name: string
  readonly kind: 'folder' | 'file' | 'symlink' | 'malformed'
  readonly bytes: number | null
}

export interface Folder {
  /** The drive's link, with its version and any secret. Asking with it again keeps to that version. */
  readonly link: string
  /** Such as `/a/b`; empty for the root. */
  readonly path: string
  /** A file is served at this address followed by its path. It holds neither the token nor the link. */
  readonly base: string
  readonly items: readonly FolderItem[]
  /** Whether the folder holds more than `items`. */
  readonly has_more: boolean
}

/** A folder on the node's own disk, with the folders in it. */
export interface DiskFolder {
  /** Null for the list of those that the operator allowed. */
  readonly path: string | null
  /** Null where the way up leads to that list. */
  readonly parent: string | null
  readonly items: readonly { readonly name: string; readonly path: string }[]
  readonly has_more: boolean
}

export interface BackupRun {
  readonly path: string
  /** Of the op `backup`. Null while it runs. */
  readonly result: ResultLine | null
  readonly ended_at?: number
}

export interface PageRequests {
  nicks: { fields: { addresses: readonly string[] }; data: Record<string, string> }
  folder: { fields: { link: string; path?: string | undefined; limit: number }; data: Folder }
  disk_folder: { fields: { path?: string | undefined }; data: DiskFolder }
  start_backup: { fields: { path: string; terms: object; cost: number }; data: BackupRun }
  backup_runs: { fields: Record<string, never>; data: { items: readonly BackupRun[] } }
}
