// Kills a user, a host and an indexer in turn while they write, and then looks for anything lost or doubled.
// Every other kill is a power cut too.
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Corestore from 'corestore'
import createTestnet from 'hyperdht/testnet.js'
import Hyperswarm from 'hyperswarm'
import { Payer, requireEachPaidOnce } from './payer.js'
import { cutPower, notingSyncs } from './power-cut.js'
import { Random } from './random.js'
import { eventually, readFlags, scratchFolder, sleep, Violation } from './support.js'

const MAX_KILL_DELAY_MS = 150
const BLOCKS_A_VERSION = 64
const BLOCK_BYTES = 32 * 1024

const { rounds, seed } = readFlags('node sim/crash.js', {
  rounds: { min: 1, default: 50, help: 'how many processes to kill' },
  seed: { min: 0, default: 1, help: 'chooses the indexers and the moments' }
})
const random = new Random(`crash ${seed}`)
const folder = scratchFolder(tmpdir())
const testnet = await createTestnet(3)
const bootstrap = testnet.bootstrap.map(({ host, port }) => `${host}:${port}`).join()
const payers = []

process.on('exit', () => {
  for (const { program } of payers) program?.child.kill('SIGKILL')
  folder.remove()
})
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

function start(name, ...flags) {
  const payer = new Payer(name, [join(folder.path, name), '--dht-bootstrap', bootstrap, ...flags])
  payers.push(payer)
  return run(payer)
}

const run = (payer) => payer.start({ env: notingSyncs(payer.store) })

async function expect(what, look) {
  if (!(await eventually(look))) throw new Violation('progress', `waited in vain until ${what}`)
}

/** An author or a reader that knows nothing of Surety. */
function stockPeer(name) {
  const store = new Corestore(join(folder.path, name))
  const swarm = new Hyperswarm({ dht: testnet.createNode() })
  swarm.on('connection', (connection) => store.replicate(connection.on('error', () => {})))
  return { store, swarm }
}

async function foundSubnet() {
  const admin = await start('i0')
  const joining = ['--subnet-bootstrap', admin.program.subnet]
  const [i1, i2, user, host] = await Promise.all([
    ...['i1', 'i2', 'user'].map((name) => start(name, ...joining)),
    start('host', ...joining, '--host')
  ])
  for (const { program } of [i1, i2, user, host]) {
    await admin.program.must({ op: 'add_writer', key: program.address })
    await admin.program.must({ op: 'transfer', to: program.address, amount: 100_000_000 })
  }
  for (const { program } of [i1, i2]) await admin.program.must({ op: 'add_indexer', key: program.address })
  return { indexers: [admin, i1, i2], user, host }
}

/** A deal that grows. Its long period leaves a host time to start again. */
async function openDeal(sponsor) {
  const author = stockPeer('author')
  const core = author.store.get({ name: 'data' })
  const write = () =>
    core.append(Array.from({ length: BLOCKS_A_VERSION }, () => Buffer.alloc(BLOCK_BYTES, random.bytes())))
  await write()
  await author.swarm.join(core.discoveryKey).flushed()
  const terms = { link: core.id, duration: '10d', period: '1d', price: 10, replicas: 1 }
  const { hosting_id } = await sponsor.program.must({ op: 'hosting_create', ...terms })
  const send = (op) => sponsor.program.must({ op, hosting_id })
  const held = () =>
    expect('the host held the latest version', async () => (await send('hosting_get')).safe_to_go_offline)
  await held()
  return { author, core, send, held, grow: () => write().then(() => send('hosting_update')) }
}

/** Gives how many bytes the victim's store lost. */
async function killInMidWrite(victim, bystander, isPowerCut) {
  let isOver = false
  let lostBytes = 0
  const keepPaying = async (payer) => {
    while (!isOver) {
      const result = await payer.pay({ waits: !random.oneIn(3) })
      if (!result.ok) throw new Violation('progress', `${payer.name} could not pay: ${result.message}`)
    }
  }
  // The victim's last command never returns.
  const unlessKilled = (error) =>
    isOver && !(error instanceof Violation) ? undefined : Promise.reject(error)
  const kill = async () => {
    await sleep(random.integer(0, MAX_KILL_DELAY_MS))
    isOver = true
    await victim.program.stop('SIGKILL')
    if (isPowerCut) lostBytes = cutPower(victim.store)
    await run(victim)
  }
  await Promise.all([keepPaying(victim).catch(unlessKilled), keepPaying(bystander), kill()])
  await victim.requireRemembered({ isPowerCut })
  await victim.repeatUnanswered()
  return lostBytes
}

/** With the author gone, a new reader must get every block from the host. Hypercore verifies each. */
async function requireHosted({ author, core, send, held }) {
  await held()
  await author.swarm.destroy()
  const reader = stockPeer('reader')
  const copy = reader.store.get({ key: core.key })
  await copy.ready()
  copy.download({ start: 0, end: core.length })
  const lookup = reader.swarm.join(copy.discoveryKey, { server: false })
  await expect('the host had served every block', async () => {
    if (copy.peers.length === 0) await lookup.refresh()
    return copy.contiguousLength === core.length
  })
  const { compensation } = await send('hosting_get')
  if (compensation > 0) throw new Violation('no honest host is slashed', `it lost ${compensation}`)
}

async function runRounds() {
  const { indexers, user, host } = await foundSubnet()
  const deal = await openDeal(user)
  for (let round = 1; round <= rounds; round++) {
    const victim = [random.pick(indexers), user, host][round % 3]
    await victim.pay()
    // The host is then killed while it downloads, or while it accepts the new version.
    if (victim === host) await deal.grow()
    const isPowerCut = round % 2 === 1
    const lostBytes = await killInMidWrite(victim, victim === user ? random.pick(indexers) : user, isPowerCut)
    console.log(
      `round ${round}: killed ${victim.name}${isPowerCut ? `, and dropped ${lostBytes} bytes` : ''}`
    )
  }
  await requireHosted(deal)
  const payments = await requireEachPaidOnce(payers)
  return `${rounds} rounds passed: ${payments} payments took effect once each, and the host serves all ${deal.core.length} blocks.`
}

try {
  console.log(await runRounds())
  process.exit(0)
} catch (error) {
  console.log(`FAILED: ${error instanceof Violation ? error.message : error.stack}`)
  for (const { name, program } of payers)
    if (program?.stderr) console.log(`${name} logged:\n${program.stderr}`)
  process.exit(1)
}
