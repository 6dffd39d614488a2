// How long a page of a list or a search takes among 100,000 markets, through the public API.
// Usage: npm run build && node bench/markets.js [--markets 100000] [--json]
import { mkdtempSync, rmSync } from 'node:fs'
import { cpus, loadavg, tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import createTestnet from 'hyperdht/testnet.js'
import { openPeer } from '../dist/peer.js'

const TARGET_MS = 50
const RUNS = 21
const IN_FLIGHT = 2000

const { values } = parseArgs({
  options: { markets: { type: 'string', default: '100000' }, json: { type: 'boolean' } }
})
const count = Number(values.markets)

const SUBJECTS = ['rainfall', 'turnout', 'inflation', 'the rent', 'traffic', 'the harvest', 'tourism']
const PLACES = [
  'Lisbon',
  'São Paulo',
  'Nairobi',
  'Oslo',
  'Osaka',
  'Lima',
  'Perth',
  'Zürich',
  'Accra',
  'Pune',
  'Quito'
]
const CATEGORIES = ['weather', 'politics', 'economy', 'sport', 'science']

function* transactions() {
  for (let id = 1; id <= count; id++) {
    yield {
      op: 'market_create',
      question: `Will ${SUBJECTS[id % 7]} in ${PLACES[id % 11]} beat last year's record in survey ${id}?`,
      category: CATEGORIES[id % 5],
      closes_in: '30d',
      resolve_by: '60d',
      ...(id % 9 === 0 ? { mechanism: 'lmsr', liquidity: 100 } : {})
    }
    if (id % 4 === 0) {
      yield {
        op: id % 9 === 0 ? 'market_buy' : 'market_stake',
        market_id: id,
        side: 'yes',
        amount: 1 + (id % 1000)
      }
    }
    if (id % 101 === 0) yield { op: 'market_close', market_id: id }
  }
}

/** Each run, and each query, starts at another place in the list, so that few rows are still cached. */
const paged = (command) => (run) => ({
  ...command,
  cursor: Math.ceil(count * (1 - ((run * 0.618) % 1) * 0.8))
})

const QUERIES = {
  'list, no filter': paged({ op: 'market_list' }),
  'list by state (1 in 101)': paged({ op: 'market_list', state: 'closed' }),
  'list by state, category and pool': paged({
    op: 'market_list',
    state: 'open',
    category: 'weather',
    min_pool: 900
  }),
  'list, nothing matches': () => ({ op: 'market_list', state: 'disputed' }),
  'search, a word in every market': paged({ op: 'market_search', query: 'record' }),
  'search, two words (1 in 77)': paged({ op: 'market_search', query: 'zurich harvest' }),
  'search, nothing matches': () => ({ op: 'market_search', query: 'survey record rainfall turnout' })
}

async function fill(peer) {
  let { nonce } = await peer.query({ op: 'balance' })
  const queue = transactions()
  const send = async () => {
    for (const command of queue) {
      const { status } = await peer.submit(peer.sign(command, { nonce: nonce++ }), { timeoutMs: 600_000 })
      if (status !== 'final') throw new Error(`${command.op} is still ${status}`)
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, send))
}

async function timed(peer, command) {
  const start = performance.now()
  const { items } = await peer.query(command)
  return { ms: Number((performance.now() - start).toFixed(1)), items: items.length }
}

async function measure(open) {
  const firstSearch = { op: 'market_search', query: 'lisbon' }
  const writer = await open()
  await fill(writer)
  const built = await timed(writer, firstSearch)
  await writer.close()

  const peer = await open()
  const loaded = await timed(peer, firstSearch)
  const pages = []
  for (const [query, commandFor] of Object.entries(QUERIES)) {
    const runs = []
    const cpuBefore = process.cpuUsage()
    for (let run = 0; run < RUNS; run++) runs.push(await timed(peer, commandFor(pages.length * RUNS + run)))
    const { user, system } = process.cpuUsage(cpuBefore)
    const mean_cpu_ms = Number(((user + system) / 1000 / RUNS).toFixed(1))
    runs.sort((a, b) => a.ms - b.ms)
    const median = runs[RUNS >> 1]
    pages.push({ query, items: median.items, median_ms: median.ms, worst_ms: runs.at(-1).ms, mean_cpu_ms })
  }
  return {
    markets: count,
    cpu: `${cpus().length} × ${cpus()[0].model}`,
    load_average: loadavg()[0],
    build_index_ms: built.ms,
    load_index_ms: loaded.ms,
    pages
  }
}

const folder = mkdtempSync(join(tmpdir(), 'surety-bench-'))
const testnet = await createTestnet(3)
const dhtBootstrap = testnet.bootstrap.map(({ host, port }) => `${host}:${port}`)
let current
try {
  const result = await measure(async () => {
    current = await openPeer({ store: join(folder, 'store'), dhtBootstrap })
    return current
  })
  if (values.json) console.log(JSON.stringify(result))
  else {
    console.log(
      `${count.toLocaleString('en')} markets on ${result.cpu} at load ${result.load_average}, ${RUNS} runs each`
    )
    console.table(result.pages)
    console.log(
      `First search: ${result.build_index_ms} ms to build the index, ${result.load_index_ms} ms after a restart`
    )
  }
  if (result.pages.some((page) => page.median_ms >= TARGET_MS)) process.exitCode = 1
} finally {
  await current?.close()
  await testnet.destroy()
  rmSync(folder, { recursive: true, force: true })
}
