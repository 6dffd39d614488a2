// Writes the golden store: a whole store of format 1 whose log has run every op, and what it must replay to.
import { execFileSync } from 'node:child_process'
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { nextDueMs } from '../dist/contract/kernel/timers.js'
import { DAY_MS } from '../dist/contract/kernel/words.js'
import { RULES_VERSION } from '../dist/contract/limits.js'
import { opsByCode } from '../dist/contract/modules.js'
import { openCorestore } from '../dist/protocol/store/cores.js'
import { compactStore } from '../dist/runtime/holepunch/replication.js'
import { opsThatRan, readState, requireSound } from '../sim/checks.js'
import { faults } from '../sim/faults.js'
import { adminOps, sendWave } from '../sim/moves.js'
import { Random } from '../sim/random.js'
import { allAnswered } from '../sim/waits.js'
import { createWorld, found, openServices, recordOf } from '../sim/world.js'

const FIXTURE = fileURLToPath(new URL('../test/fixtures/format-1', import.meta.url))
const MAX_WAVES = 80
/** It is no indexer, so opening its store writes nothing to the log. */
const WITNESS = 'witness'
/** It comes last: what a later release makes of the next rules must not change this log's meaning. */
const LAST_OP = 'activate_rules'
/** What the timers do is part of the format too. */
const EVENTS = ['challenge_passed', 'challenge_missed', 'host_evicted', 'hosting_ended', 'market_voided']

async function missingOn(node) {
  const state = await readState(node)
  const seen = new Set([LAST_OP, ...opsThatRan(state), ...state.events.map(({ type }) => type)])
  return [...[...opsByCode.values()].map(({ name }) => name), ...EVENTS].filter((name) => !seen.has(name))
}

async function runEveryOp(world) {
  const { cluster, random } = world
  for (let wave = 0; ; wave++) {
    const missing = await missingOn(cluster.foremost)
    if (missing.length === 0) return
    console.error(`Still missing: ${missing.join(', ')}`)
    if (wave === MAX_WAVES) throw new Error('Teach sim/moves.js what is missing.')

    const needsProof = missing.includes('hosting_prove') && !missing.includes('challenge_passed')
    faults[needsProof ? 'deafen' : 'undeafen'](world)
    await sendWave(world, random.fork(`wave ${wave}`))
    await faults.timers(world, { count: 2 })
    await allAnswered(world)
  }
}

async function writeLog(world) {
  const { cluster, clients } = world
  await found(world, 3)
  for (const command of adminOps(world)) {
    clients.sendAsAdmin(command)
    await allAnswered(world)
  }
  await faults.leave(world, { name: 'i0' })
  await faults.leave(world, { name: 'i2' })
  await Promise.all([cluster.stop('i0'), cluster.stop('i2')])
  await faults.swindle(world)
  await runEveryOp(world)

  // Past every deadline, so that no timer is left to write a batch after the last op.
  faults.leap(world, { durationMs: 100 * DAY_MS })
  await cluster.expect('no timer was left', async () => {
    await faults.timers(world, { count: 1 })
    return (await cluster.foremost.view(nextDueMs)) === undefined
  })
  await recordOf(world)
  clients.sendAsAdmin({ op: LAST_OP, version: RULES_VERSION })
  await allAnswered(world)
}

async function pack(store) {
  // Most of a fresh database is rows that were overwritten since.
  const cores = await openCorestore(store, 'log')
  await compactStore(cores)
  await cores.close()
  for (const name of readdirSync(store, { recursive: true })) {
    // RocksDB's diary names the machine, and holds no data.
    if (/^LOG(\.old.*)?$/.test(basename(name))) rmSync(join(store, name))
  }
  const owner = ['--owner=0', '--group=0', '--numeric-owner']
  execFileSync('tar', ['-czf', join(FIXTURE, 'store.tar.gz'), ...owner, '-C', store, '.'])
}

const services = await openServices()
const world = createWorld(
  { hasHosting: true, hasFeeds: true, keepsRules: true },
  new Random('golden'),
  services
)
try {
  await writeLog(world)
  const { node } = await world.cluster.start(WITNESS, { fastForward: false })
  const record = await recordOf(world)
  requireSound(record)
  const { data: audit } = await node.run({ op: 'audit' })
  await world.cluster.stop(WITNESS)

  const balances = Object.fromEntries(record.state.accounts.map(({ address, balance }) => [address, balance]))
  mkdirSync(FIXTURE, { recursive: true })
  await pack(world.cluster.folderOf(WITNESS))
  writeFileSync(join(FIXTURE, 'expected.json'), `${JSON.stringify({ audit, balances }, null, 2)}\n`)
  console.log(`Wrote ${FIXTURE}: ${audit.receipts} receipts, state ${audit.state_hash}.`)
} finally {
  await world.close()
  await services.close()
}
