// What challenges cost, with every node a process of its own: bytes of log for each slot and period, and a
// check's time on a large core against a small one. Alone: node bench/challenges.js [log|size] [--quick]
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import Corestore from 'corestore'
import createTestnet from 'hyperdht/testnet.js'
import Hyperswarm from 'hyperswarm'
import { Program } from '../test/support/program.js'

const BLOCK_BYTES = 65_536

async function until(check) {
  while (!(await check())) await sleep(200)
}

async function withSubnet({ indexers, hosts }, measure) {
  const folder = fs.mkdtempSync(join(os.tmpdir(), 'surety-bench-'))
  const testnet = await createTestnet(3)
  const store = new Corestore(join(folder, 'author'))
  const swarm = new Hyperswarm({ dht: testnet.createNode() })
  swarm.on('connection', (connection) => store.replicate(connection.on('error', () => {})))
  const nodes = []

  async function start(...flags) {
    const [founder] = nodes
    const path = join(folder, `store${nodes.length}`)
    const network = ['--dht-bootstrap', `127.0.0.1:${testnet.bootstrap[0].port}`]
    const joining = founder ? ['--subnet-bootstrap', founder.subnet] : []
    const node = Object.assign(await Program.start([path, ...network, ...joining, ...flags]), { path })
    nodes.push(node)
    await founder?.must({ op: 'add_writer', key: node.address })
    await founder?.must({ op: 'transfer', to: node.address, amount: 10_000_000 })
    return node
  }

  async function write(bytes) {
    const core = store.get({ name: `${bytes}` })
    for (let left = bytes; left > 0; left -= BLOCK_BYTES)
      await core.append(randomBytes(Math.min(left, BLOCK_BYTES)))
    await swarm.join(core.discoveryKey).flushed()
    return core.id
  }

  try {
    const founder = await start()
    while (nodes.length < indexers) await founder.must({ op: 'add_indexer', key: (await start()).writer_key })
    while (nodes.length < indexers + hosts) await start('--host')
    return await measure({ founder, indexers: nodes.slice(0, indexers), write })
  } finally {
    await Promise.all([...nodes.map((node) => node.stop()), swarm.destroy()])
    await Promise.all([store.close(), testnet.destroy()])
    fs.rmSync(folder, { recursive: true, force: true })
  }
}

/** Stops an indexer and reads its store: what all indexers appended, and the views that Autobase made of it. */
async function storedBytes(indexer, writerKeys) {
  await indexer.stop()
  const store = new Corestore(join(indexer.path, 'log'))
  const bytes = { log: 0, views: 0 }
  for await (const discoveryKey of store.list()) {
    const core = store.get({ discoveryKey })
    await core.ready()
    bytes[writerKeys.includes(core.key.toString('hex')) ? 'log' : 'views'] += core.byteLength
  }
  await store.close()
  return bytes
}

/** The whole log, set-up and stakes included, over the challenges that were settled. Three attestors. */
export function measureLog({ deals, periods, periodSeconds }) {
  return withSubnet({ indexers: 3, hosts: 3 }, async ({ founder, indexers, write }) => {
    const link = await write(BLOCK_BYTES)
    const terms = { link, price: 1, period: periodSeconds, duration: periods * periodSeconds }
    for (let made = 0; made < deals; made++) await founder.must({ op: 'hosting_create', ...terms })
    const count = (type) => founder.events.filter((event) => event.type === type).length
    await until(() => count('hosting_ended') === deals)

    const [passed, proved, missed] = ['passed', 'proved', 'missed'].map((end) => count(`challenge_${end}`))
    const { log, views } = await storedBytes(
      founder,
      indexers.map(({ writer_key }) => writer_key)
    )
    const each = (bytes) => Math.round(bytes / (passed + proved + missed))
    return {
      slots: 3 * deals,
      periods,
      passed,
      proved,
      missed,
      log_bytes: each(log),
      view_bytes: each(views)
    }
  })
}

/** The median time that one attestor takes to fetch and verify its samples. */
export function measureSize({ sizes, checks = 21 }) {
  return withSubnet({ indexers: 1, hosts: 1 }, async ({ founder, write }) => {
    const results = []
    const slotOf = async (hosting_id) => (await founder.must({ op: 'hosting_get', hosting_id })).slots[0]
    for (const bytes of sizes) {
      const terms = { link: await write(bytes), price: 1, period: 1, duration: '1h', replicas: 1 }
      const { hosting_id } = await founder.must({ op: 'hosting_create', ...terms })
      await until(async () => (await slotOf(hosting_id)).passed >= checks)
      results.push({ bytes, latency_ms: (await slotOf(hosting_id)).latency_ms })
      await founder.must({ op: 'hosting_cancel', hosting_id })
    }
    return results
  })
}

async function main() {
  const { values, positionals } = parseArgs({
    options: { quick: { type: 'boolean' } },
    allowPositionals: true
  })
  const parts = positionals.length > 0 ? positionals : ['log', 'size']
  if (parts.includes('log')) {
    const lone = await measureLog({ deals: 1, periods: values.quick ? 5 : 30, periodSeconds: 2 })
    const many = values.quick ? [] : [await measureLog({ deals: 30, periods: 10, periodSeconds: 20 })]
    console.table([lone, ...many])
  }
  if (parts.includes('size')) console.table(await measureSize({ sizes: [20e6, values.quick ? 200e6 : 2e9] }))
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await main()
