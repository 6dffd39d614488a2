// From closed stores to a small archive.
import { execFileSync } from 'node:child_process'
import { readdirSync, rmSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { openCorestore } from '../../dist/protocol/store/cores.js'
import { compactStore } from '../../dist/runtime/holepunch/replication.js'
import { readState } from '../../sim/checks.js'

/** It is no indexer, so opening its store writes nothing to the log. */
const WITNESS = 'witness'

const pathsIn = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name))

/** `folder` is a store, or holds several. */
export async function pack(folder, archive) {
  // Most of a fresh database is rows that were overwritten since.
  for (const path of pathsIn(folder).filter((each) => basename(each) === 'log')) {
    const cores = await openCorestore(dirname(path), 'log')
    await compactStore(cores)
    await cores.close()
  }
  // Neither RocksDB's diary, which names the machine, nor a host's ballast holds any data.
  for (const path of pathsIn(folder)) if (/^(LOG(\.old.*)?|ballast)$/.test(basename(path))) rmSync(path)
  const owner = ['--owner=0', '--group=0', '--numeric-owner']
  execFileSync('tar', ['-czf', archive, ...owner, '-C', folder, '.'])
}

/** Packs the store of a new node that has replayed the whole log, and returns what it must replay to. */
export async function packWitness(cluster, archive) {
  const { node } = await cluster.start(WITNESS, { fastForward: false })
  const { final_length } = await cluster.foremost.status()
  await cluster.expect(
    'the witness had the log',
    async () => (await node.status()).final_length >= final_length
  )
  // From here on its state must stand still.
  for (const { name } of cluster.running) if (name !== WITNESS) await cluster.stop(name)
  const { data: audit } = await node.run({ op: 'audit' })
  const { accounts } = await readState(node)
  await cluster.stop(WITNESS)
  await pack(cluster.folderOf(WITNESS), archive)
  return { audit, balances: Object.fromEntries(accounts.map(({ address, balance }) => [address, balance])) }
}
