// Real processes on a DHT of their own, of this checkout and of the first release.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import createTestnet from 'hyperdht/testnet.js'
import { onTestFailed, onTestFinished } from 'vitest'
import { payAccounts } from '../../harness/grown.js'
import { Program } from '../../harness/program.js'
import { until } from '../../harness/until.js'

const FIRST_RELEASE = '2a3ed5d'
const WAIT_MS = 600_000

export const PRESENT = fileURLToPath(new URL('../..', import.meta.url))

/** The folder of a built copy. It borrows this checkout's packages, whose pinned versions are the same. */
export function firstRelease() {
  const root = join(tmpdir(), `surety-${FIRST_RELEASE}`)
  if (existsSync(join(root, 'dist/.built'))) return root
  rmSync(root, { recursive: true, force: true })
  mkdirSync(root)
  const input = execFileSync('git', ['archive', FIRST_RELEASE], { cwd: PRESENT, maxBuffer: 2 ** 28 })
  execFileSync('tar', ['-x', '-C', root], { input })
  symlinkSync(join(PRESENT, 'node_modules'), join(root, 'node_modules'))
  execFileSync(process.execPath, ['scripts/build.js'], { cwd: root })
  return root
}

export const waitFor = (check) => until(check, WAIT_MS, 200)

export async function createLab() {
  const folder = mkdtempSync(join(tmpdir(), 'surety-trial-'))
  const testnet = await createTestnet(3)
  const dht = `127.0.0.1:${testnet.bootstrap[0].port}`
  const programs = []
  onTestFailed(() => {
    for (const { name, stderr } of programs) console.error(`${name}:\n${stderr}`)
  })
  onTestFinished(async () => {
    await Promise.all(programs.map((program) => program.stop('SIGKILL')))
    await testnet.destroy()
    rmSync(folder, { recursive: true, force: true })
  })

  async function start(name, { subnet, root = PRESENT, flags = [] } = {}) {
    const store = join(folder, name)
    const args = [store, '--dht-bootstrap', dht, ...(subnet ? ['--subnet-bootstrap', subnet] : [])]
    const command = [process.execPath, join(root, 'dist/index.js')]
    const program = await Program.start([...args, '--log-level', 'info', ...flags], { command })
    programs.push(program)
    return Object.assign(program, { name, store })
  }

  /** Has a stopped store pay `count` accounts, through the library, which takes thousands of commands at once. */
  async function grow(name, count, { root = PRESENT, first = 0 } = {}) {
    const { openPeer } = await import(pathToFileURL(join(root, 'dist/peer.js')))
    const peer = await openPeer({ store: join(folder, name), dhtBootstrap: [dht] })
    await payAccounts((command) => peer.tx(command, { timeoutMs: WAIT_MS }), count, first)
    await peer.close()
  }

  return { start, grow }
}

export const statsOf = (program) => program.must({ op: 'stats' })

export function seated(program, count) {
  return waitFor(async () => (await statsOf(program)).indexers.length === count)
}

export async function addIndexer(admin, candidate) {
  const { indexers } = await admin.must({ op: 'add_indexer', key: candidate.address })
  await Promise.all([seated(admin, indexers), seated(candidate, indexers)])
}

export function oneState(programs) {
  return waitFor(async () => {
    const all = await Promise.all(programs.map(statsOf))
    return all.every((stats) => stats.unsigned_length === 0 && stats.state_hash === all[0].state_hash)
  })
}
