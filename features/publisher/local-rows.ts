// What this store notes about a drive to make its next publish quick. Losing any of it costs only time.
// All of it is keyed hashes, so that the store gives away neither names nor contents.
import type { LocalStore, Node } from '../../protocol/index.ts'
import type { Totals } from '../drives/versions.ts'

/** The block that holds a chunk, by the chunk's fingerprint. Only a hint: the bytes are compared before use. */
export function chunkIndexOf(node: Node, driveKey: string): LocalStore<number> {
  return node.local(`chunks ${driveKey}`)
}

/** By the drive's key. */
export function stampRowsOf(node: Node): LocalStore<string[]> {
  return node.local('stamps')
}

/** By the drive's key. */
export function lastScanRowsOf(node: Node): LocalStore<Totals & { readonly digest: string }> {
  return node.local('last_scans')
}
