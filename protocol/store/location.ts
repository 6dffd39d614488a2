import fs from 'fs'
import path from 'path'
import type { NodeSettings } from '../api/settings.ts'

export function storeDirectory({
  store,
  peerStoresDirectory
}: Pick<NodeSettings, 'store' | 'peerStoresDirectory'>): string {
  return /[/\\]/.test(store) ? path.resolve(store) : path.resolve(peerStoresDirectory, store)
}

export function memoryFile(directory: string): string {
  return path.join(directory, 'store.json')
}

/** Whether a node has run in this folder. */
export function storeExists(directory: string): boolean {
  return fs.existsSync(memoryFile(directory))
}
