// A log that starts under rules 1, activates the next with markets and deals open, and then runs every op.
import { lastId } from '../../dist/contract/kernel/table.js'
import { nextDueMs } from '../../dist/contract/kernel/timers.js'
import { DAY_MS } from '../../dist/contract/kernel/words.js'
import { opsByCode, typedModules } from '../../dist/contract/modules.js'
import { opsThatRan, readState, requireSound } from '../../sim/checks.js'
import { faults } from '../../sim/faults.js'
import { adminOps, newDeal, sendWave } from '../../sim/moves.js'
import { Random } from '../../sim/random.js'
import { Vault } from '../../sim/vault.js'
import { allAnswered } from '../../sim/waits.js'
import { activateRules, createWorld, found, recordOf } from '../../sim/world.js'
import { packWitness } from './pack.js'

const MAX_WAVES = 40
const VAULT_FUNDS = 100_000
const OPS = [...opsByCode.values()].filter((op) => !typedModules.backing.ops.includes(op))
/** What the timers do is part of the format too. */
const EVENTS = ['challenge_passed', 'challenge_missed', 'host_evicted', 'hosting_ended', 'market_voided']

/** What has not happened since the rules were activated. */
async function missingOn(node) {
  const { receipts, events } = await readState(node)
  const from = (items, isFirst) => items.slice(items.findIndex(isFirst))
  const seen = new Set([
    ...opsThatRan({ receipts: from(receipts, ({ op }) => op === 'activate_rules') }),
    ...from(events, ({ type }) => type === 'rules_activated').map(({ type }) => type)
  ])
  return [...OPS.map(({ name }) => name), ...EVENTS].filter((name) => !seen.has(name))
}

async function decreeEach(world, commands) {
  for (const command of commands) {
    world.clients.sendAsAdmin(command)
    await allAnswered(world)
  }
}

/** The vault is older than its last encoders, so the seal key is passed on before a shard is rebuilt. */
async function runVault(world, vault) {
  const { cluster, clients } = world
  const addresses = (await vault.start()).map(({ address }) => address)
  for (const address of addresses) {
    await decreeEach(world, [{ op: 'add_writer', address }])
    clients.send(clients.accounts[6], { op: 'transfer', to: address, amount: VAULT_FUNDS })
  }
  await allAnswered(world)
  await vault.create()
  await vault.publish()
  await faults.join(world, { name: 'i3' })
  await cluster.expect(
    'the seal key had been passed on',
    async () => !(await missingOn(cluster.foremost)).includes('hosting_share_key')
  )
  for (const name of ['i0', 'i1', 'i2']) {
    await faults.leave(world, { name })
    await cluster.retire(name)
  }
  await vault.loseAndRestore()
  for (const { name, address } of cluster.running) if (addresses.includes(address)) await cluster.retire(name)
}

/** Chance would take many waves to get to these. */
async function cancelDealAndMarket(world) {
  const { cluster, clients } = world
  const account = clients.accounts[5]
  const market = {
    question: 'Will this be cancelled?',
    closes_in: '1d',
    resolve_by: '2d',
    oracle_address: clients.accounts[7].address
  }
  clients.send(account, await newDeal({ ...world, hasNewRules: true }))
  clients.send(account, { op: 'market_create', ...market })
  await allAnswered(world)
  for (const [op, field, counter] of [
    ['hosting_cancel', 'hosting_id', 'deal'],
    ['market_cancel', 'market_id', 'market']
  ])
    clients.send(account, { op, [field]: await cluster.foremost.view((ctx) => lastId(ctx, counter)) })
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
    if (missing.includes('host_evicted')) await faults.swindle(world)
    await sendWave(world, random.fork(`wave ${wave}`))
    await faults.timers(world, { count: 2 })
    await allAnswered(world)
  }
}

/** Past every deadline, so that what the first rules began has ended under the next. */
async function runOutTimers(world) {
  const { cluster } = world
  faults.leap(world, { durationMs: 300 * DAY_MS })
  await cluster.expect('no timer was left', async () => {
    await faults.timers(world, { count: 1 })
    return (await cluster.foremost.view(nextDueMs)) === undefined
  })
}

export async function writePlain(archive, services) {
  const cast = { hasHosting: true, hasFeeds: true, keepsRules: true }
  const world = createWorld(cast, new Random('golden'), services)
  const { cluster, clients, random } = world
  const vault = new Vault(cluster, random.fork('vault'))
  try {
    await found(world, 3)
    clients.send(clients.accounts[5], { ...(await newDeal(world)), duration: '4d' })
    await allAnswered(world)
    await activateRules(world)
    await runVault(world, vault)
    await decreeEach(world, adminOps(world))
    await cancelDealAndMarket(world)
    await runEveryOp(world)
    await runOutTimers(world)
    requireSound(await recordOf({ ...world, vault }))
    return await packWitness(cluster, archive)
  } finally {
    await Promise.all([vault.close(), world.close()])
  }
}
