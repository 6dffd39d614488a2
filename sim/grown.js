// A founder's store with over 100,000 view blocks. It is built once, on rules 1, and each seed gets a copy.
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync
} from 'node:fs'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { openNode } from '../dist/protocol/node/open.js'
import { payAccounts } from '../harness/grown.js'

export const GROWN_TRANSFERS = 100_000
const CACHE = fileURLToPath(new URL('../stores/sim', import.meta.url))
const BUILT = join(CACHE, `grown-${GROWN_TRANSFERS}`)

async function build(dhtBootstrap) {
  mkdirSync(CACHE, { recursive: true })
  const folder = mkdtempSync(join(CACHE, 'building-'))
  try {
    const node = await openNode({ store: join(folder, 'store'), dhtBootstrap, logLevel: 'off' }, [], {
      foundingRules: 1
    })
    await payAccounts(
      (command) => node.run(command, { timeoutMs: Number.POSITIVE_INFINITY }),
      GROWN_TRANSFERS
    )
    const { seq, final_length: blocks } = await node.status()
    await node.close()
    if (blocks <= GROWN_TRANSFERS) throw new Error(`The grown store has only ${blocks} view blocks.`)
    writeFileSync(join(folder, 'seq'), String(seq))
    // Another worker may have been quicker.
    if (!existsSync(BUILT)) renameSync(folder, BUILT)
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

/** Gives the seq of the first event that the copy does not hold yet. */
export async function copyGrownStore(store, dhtBootstrap) {
  if (!existsSync(BUILT)) await build(dhtBootstrap)
  // Without its device files, the copy does not take itself for an old backup.
  cpSync(join(BUILT, 'store'), store, { recursive: true, filter: (file) => basename(file) !== 'CORESTORE' })
  return Number(readFileSync(join(BUILT, 'seq'), 'utf8')) + 1
}
