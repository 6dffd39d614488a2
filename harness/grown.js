// A subnet of real size. Faults that begin past a page, a cache or a buffer never show in a small one.
import { createHash } from 'node:crypto'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { keyPair } from '../dist/runtime/holepunch/crypto.js'

/** Enough to keep the indexer's batches full. */
const AT_ONCE = 6000

/** The key of the nth account that `payAccounts` pays, in hex. */
export function accountKey(n) {
  return keyPair(createHash('sha256').update(`grown account ${n}`).digest()).publicKey.toString('hex')
}

/**
 * Pays one credit to each of `count` new accounts, from the `first` on. Each adds a block to the
 * view, and a little more. `pay` runs one command until it is final.
 */
export async function payAccounts(pay, count, first = 0) {
  let next = first
  const lane = async () => {
    while (next < first + count) await pay({ op: 'transfer', to: accountKey(next++), amount: 1 })
  }
  await Promise.all(Array.from({ length: Math.min(count, AT_ONCE) }, lane))
}

export function bytesUnder(folder) {
  const sizeOf = (name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0
  return readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + sizeOf(name), 0)
}
