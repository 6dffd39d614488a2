// Follows docs/operations.md with each node in a network namespace of its own. Needs Linux, root, `ip` and `curl`.
// The namespaces hang on one bridge, which is in a namespace too, so they have no route to anything else.
import assert from 'node:assert/strict'
import { execFile, execFileSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fund, hostFolder, oneState, runMarket } from '../harness/job.js'
import { PROGRAM, Program } from '../harness/program.js'
import { until } from '../harness/until.js'

const MACHINES = ['dht', 'a', 'b', 'c', 'd', 'host1', 'host2', 'laptop']
const DHT_HOST = '10.0.0.1'
const METRICS_PORT = 9464

const folder = mkdtempSync(join(tmpdir(), 'surety-namespaces-'))
const made = []
const started = []

const space = (machine) => `surety-${process.pid}-${machine}`
const ip = (machine, words) => execFileSync('ip', ['-n', space(machine), ...words.split(' ')])
const setLink = (machine, state) => ip('switch', `link set dev to-${machine} ${state}`)

function wire() {
  for (const machine of ['switch', ...MACHINES]) {
    execFileSync('ip', ['netns', 'add', space(machine)])
    made.push(space(machine))
  }
  ip('switch', 'link add name lan up type bridge')
  for (const [index, machine] of MACHINES.entries()) {
    ip('switch', `link add name to-${machine} type veth peer name eth0 netns ${space(machine)}`)
    ip('switch', `link set dev to-${machine} master lan up`)
    ip(machine, `address add 10.0.0.${index + 1}/24 dev eth0`)
    for (const device of ['lo', 'eth0']) ip(machine, `link set dev ${device} up`)
  }
}

function cleanUp() {
  for (const program of started) program.child.kill('SIGKILL')
  for (const name of made) execFileSync('ip', ['netns', 'delete', name])
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
}

async function launch(machine, args, env) {
  const command = ['ip', 'netns', 'exec', space(machine), process.execPath, PROGRAM]
  const program = await Program.start(args, { command, cwd: folder, env })
  started.push(program)
  return program
}

function startNode(machine, flags = [], { store = machine, env } = {}) {
  const settings = { dhtBootstrap: [`${DHT_HOST}:49737`], metricsPort: METRICS_PORT, logLevel: 'info' }
  mkdirSync(join(folder, 'stores', store), { recursive: true })
  writeFileSync(join(folder, 'stores', store, 'settings.json'), JSON.stringify(settings))
  return launch(machine, [store, ...flags], env)
}

function runOn(machine, ...words) {
  return new Promise((resolve) => {
    execFile('ip', ['netns', 'exec', space(machine), ...words], { cwd: folder }, (error, stdout) =>
      resolve({ code: error?.code ?? 0, stdout })
    )
  })
}

const doctor = (machine) => runOn(machine, process.execPath, PROGRAM, 'doctor', machine)
const isHealthy = async (machine) =>
  (await runOn(machine, 'curl', '--noproxy', '*', '-fsS', `http://127.0.0.1:${METRICS_PORT}/healthz`))
    .code === 0

async function step(title, action) {
  const startMs = Date.now()
  const result = await action().catch((error) => {
    for (const { address, stderr } of started) console.error(`--- ${address ?? 'the DHT'}\n${stderr}`)
    throw error
  })
  console.log(`ok  ${title} (${((Date.now() - startMs) / 1000).toFixed(1)} s)`)
  return result
}

process.on('exit', cleanUp)
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
wire()

const startDht = () => launch('dht', ['dht', '--host', DHT_HOST])
const dht = await startDht()
const a = await startNode('a')
const joining = ['--subnet-bootstrap', a.subnet]
const pay = { op: 'transfer', to: a.address, amount: 1 }

async function admitted(machine, ...flags) {
  const node = await startNode(machine, [...joining, ...flags])
  await fund(a, node)
  return node
}

let [b, c] = await step('two more indexers join through one `surety dht`, and are seated', async () => {
  const others = await Promise.all([admitted('b'), admitted('c')])
  for (const node of others) await a.must({ op: 'add_indexer', key: node.address })
  for (const machine of ['a', 'b', 'c']) await until(() => isHealthy(machine))
  assert.equal((await doctor('b')).code, 0)
  return others
})

const [host1, host2, laptop] = await step('two hosts and a laptop join', () =>
  Promise.all([admitted('host1', '--host'), admitted('host2', '--host'), admitted('laptop')])
)
await step('a market pays out', () => runMarket(a, laptop))
const { hosting_id, restoreOn } = await step('both hosts prove that they hold a folder', () =>
  hostFolder(laptop, folder, { replicas: 2, period: 20 })
)

await step('the laptop is lost; its phrase brings the account back, and the hosts the folder', async () => {
  const { recovery_phrase } = await laptop.must({ op: 'get_keys' })
  await laptop.stop()
  const env = { SURETY_RECOVERY_PHRASE: recovery_phrase, SURETY_PASSPHRASE: 'a long passphrase' }
  const replacement = await startNode('laptop', joining, { store: 'new-laptop', env })
  assert.equal(replacement.address, laptop.address)
  await restoreOn(replacement)
  await replacement.stop()
})

await step("one indexer's link is cut: the others go on, and it says what is wrong", async () => {
  setLink('c', 'down')
  await a.must({ ...pay, to: b.address })
  await until(async () => !(await isHealthy('c')))
  assert.equal((await doctor('c')).code, 1)
  await until(async () => (await a.must({ op: 'stats' })).indexers.some(({ online }) => !online))
})

const stuck = await step('a second link is cut: nothing becomes final', async () => {
  setLink('b', 'down')
  const result = await a.tx({ ...pay, to: b.address }, '--timeout 30')
  assert.equal(result.status, 'pending')
  assert.equal(await isHealthy('a'), false)
  return result
})

await step('the links are restored: the pending transaction becomes final', async () => {
  for (const machine of ['b', 'c']) setLink(machine, 'up')
  await until(async () => (await a.tx({ op: 'tx_get', tx: stuck.tx })).data?.status === 'final')
})

await step('all nodes agree, and the outage cost no host its slot', async () => {
  await oneState([a, b, c, host1, host2])
  assert.equal((await a.must({ op: 'hosting_get', hosting_id })).stored, 2)
})

await step(
  'the DHT restarts, two indexers are lost, and an old backup of one brings the majority back',
  async () => {
    await b.stop()
    cpSync(join(folder, 'stores/b'), join(folder, 'stores/backup'), { recursive: true })
    b = await startNode('b')
    await b.must(pay)
    await oneState([a, b, c])
    await Promise.all([b.stop('SIGKILL'), c.stop('SIGKILL'), dht.stop()])
    await startDht()

    b = await startNode('b', ['--store-moved'], { store: 'backup' })
    await until(() => b.stderr.includes(`${a.address} is connected`))
    await b.stop()

    // The third indexer is gone, so only the operator can vouch that it held nothing newer.
    b = await startNode('b', ['--store-moved', '0'], { store: 'backup' })
    await b.must(pay)
  }
)

await step('two admins out of three replace a dead indexer', async () => {
  const d = await admitted('d')
  await a.must({ op: 'set_admins', admins: [a, b, c].map(({ address }) => address), threshold: 2 })
  for (const command of [
    { op: 'remove_indexer', key: c.address },
    { op: 'add_indexer', key: d.address }
  ]) {
    assert.deepEqual(await a.must(command), { approvals: 1, needed: 2 })
    await oneState([a, b])
    await b.must(command)
  }
  await oneState([a, b, d])
  await a.stop()
  await d.must(pay)
  assert.equal((await d.must({ op: 'audit' })).supply, 1_000_000_000)
})
process.exit(0)
