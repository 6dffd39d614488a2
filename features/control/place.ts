// Where a store's socket is. Its folder, which only the owner may enter, is all that guards it.
import b4a from 'b4a'
import fs from 'fs'
import path from 'path'
import { toHex } from '../../contract/kernel/address.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'

/** macOS takes 103 bytes and Linux 107, and Node cuts a longer path short without a word. */
const MAX_PATH_BYTES = 100
/** Not the user's temporary folder, which differs between a service and a shell and can be too long itself. */
const SHORT_FOLDER = '/tmp'

export function socketPathOf(directory: string): string {
  const store = fs.realpathSync(directory)
  const inStore = path.join(store, 'control', 'socket')
  if (b4a.byteLength(inStore) <= MAX_PATH_BYTES) return inStore
  return path.join(SHORT_FOLDER, `surety-${toHex(hash(b4a.from(store))).slice(0, 32)}`, 'socket')
}

/** Anybody can make a folder in /tmp, so both sides check whose it is before they trust what is in it. */
export function isPrivateTo(directory: string, folder: string): boolean {
  if (!fs.existsSync(folder)) return false
  const stat = fs.lstatSync(folder)
  return stat.isDirectory() && stat.uid === fs.statSync(directory).uid && (stat.mode & 0o077) === 0
}
