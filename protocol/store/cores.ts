// Opening a corestore, and saying what to do when it will not open.

import fs from 'fs'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode, messageOf } from '../../runtime/errors.ts'
import {
  Corestore,
  coreStorage,
  type Hypercore,
  isMended,
  SMALL_BEE_CACHES
} from '../../runtime/holepunch/hypercore.ts'
import { boundTableMemory } from '../../runtime/holepunch/table-cache.ts'

/** RocksDB keeps two of these in memory. At its usual 64 MiB, a busy indexer passed 600 MB. */
const WRITE_BUFFER_BYTES = 16 * 1024 * 1024
/** Or RocksDB would write files' blocks again and again as it compacts. Whoever deletes many asks for that. */
const KEEP_BLOBS = { blobGarbageCollectionAgeCutOff: 0 }
const DEVICE_FILE = 'CORESTORE'

/** What starting afresh costs, for each of a store's databases. */
const WITHOUT = {
  log:
    'move its log folder away, if a majority of indexers remains without this node: it keeps its account, ' +
    "and fetches the state from its peers. Never delete that folder: it holds an indexer's writer key.",
  local: 'move its local folder away: that loses pending transactions and what features had noted.',
  data: 'move its data folder away: what you published must then be published again, under new links.'
}

export function explainStorageError(
  directory: string,
  error: unknown,
  part: keyof typeof WITHOUT = 'log'
): SuretyError {
  if (error instanceof SuretyError) return error
  const cause = messageOf(error)
  const failure = (code: string, message: string) => new SuretyError(code, message, { cause: error })

  if (/could not be locked|lock hold|While lock file/i.test(cause)) {
    return failure('store_in_use', `Another node is running on ${directory}. Stop it, or name another store.`)
  }
  if (errorCode(error) === 'DEVICE_FILE') {
    return failure(
      'store_moved',
      `${directory} was copied or moved here. If the original will never run again, start once with --store-moved. ` +
        'For a second node, name a new store instead.'
    )
  }
  if (/ENOSPC|EFBIG|no space left|file too large|disk quota/i.test(cause)) {
    return failure(
      'disk_full',
      `The disk under ${directory} is full. Free some space and start again: nothing final is lost.`
    )
  }
  if (
    /EACCES|EPERM|EROFS|ENOTDIR|EEXIST|EMFILE|ENFILE|ENOMEM|permission denied|too many open files/i.test(
      cause
    )
  ) {
    return failure('store_unusable', `Cannot use ${directory} as a store: ${cause}`)
  }
  return failure(
    'store_damaged',
    `${directory} is damaged (${cause}). Put back a backup, or ${WITHOUT[part]}`
  )
}

/** Without its CURRENT file, RocksDB would start a new database and delete the tables of the old one. */
export function requireWhole(databaseFolder: string): void {
  const names = fs.existsSync(databaseFolder) ? fs.readdirSync(databaseFolder) : []
  if (!names.includes('CURRENT') && names.some((name) => /\.(sst|log)$/.test(name))) {
    throw new Error(`${path.join(databaseFolder, 'CURRENT')} is missing`)
  }
}

/** At each start RocksDB sets its text log aside, some 50 kB, and would keep a thousand. The last one is enough. */
export function dropOldTextLogs(databaseFolder: string): void {
  const old = fs.readdirSync(databaseFolder).filter((name) => name.startsWith('LOG.old.'))
  for (const name of old.sort().slice(0, -1)) fs.rmSync(path.join(databaseFolder, name), { force: true })
}

export function requireOneHypercore(core: Hypercore): void {
  if (isMended(core)) return
  throw new SuretyError(
    'store_unusable',
    'This install has given corestore a second copy of hypercore, which could damage the store. ' +
      'Delete node_modules and the lockfile, and run: npm install --install-strategy=shallow'
  )
}

/** Corestore notices a move by its device file, and writes a new one when there is none. */
function forgetDevices(folder: string, depth: number): void {
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    if (entry.name === DEVICE_FILE) fs.unlinkSync(path.join(folder, entry.name))
    else if (entry.isDirectory() && depth > 0) forgetDevices(path.join(folder, entry.name), depth - 1)
  }
}

export async function openCorestore(directory: string, name: string, acceptMove = false): Promise<Corestore> {
  const folder = path.join(directory, name)
  let store: Corestore | undefined
  try {
    requireWhole(path.join(folder, 'db'))
    const isData = name === 'data'
    const storage = coreStorage(folder, { writeBufferSize: WRITE_BUFFER_BYTES, ...(isData && KEEP_BLOBS) })
    if (!isData) boundTableMemory(storage)
    store = new Corestore(storage, isData ? SMALL_BEE_CACHES : {})
    await store.ready()
    dropOldTextLogs(path.join(folder, 'db'))
    return store
  } catch (error) {
    await store?.close().catch(() => {})
    if (!acceptMove || errorCode(error) !== 'DEVICE_FILE')
      throw explainStorageError(directory, error, name === 'data' ? name : 'log')
  }
  // The lock is taken before the device is checked, so no other node is running here.
  forgetDevices(directory, 3)
  return openCorestore(directory, name)
}
