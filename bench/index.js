// Usage: npm run bench -- [--quick] [--json] [part…]
import { cpus, totalmem } from 'node:os'
import { parseArgs } from 'node:util'
import { measureRates } from './data.js'
import { longHistory } from './history.js'
import { challengeCost, manySlots, manyUsers } from './hosting.js'
import { rowsOf } from './table.js'
import { againstBaseline, ceiling, manyAccounts } from './transactions.js'

/** Each part's measurement, its full size, and its quick one. */
const PARTS = {
  one: [
    async (size) => ({ ...(await againstBaseline({ indexers: 1, ...size })), ceiling: ceiling() }),
    { runs: 5, stakes: 40_000, baselineStakes: 500 },
    { runs: 1, stakes: 10_000, baselineStakes: 100 }
  ],
  three: [
    (size) => againstBaseline({ indexers: 3, ...size }),
    {
      runs: 3,
      stakes: 40_000,
      baselineStakes: 1000,
      latency: { count: 200, baselineCount: 7, pauseMs: 100 }
    },
    { runs: 1, stakes: 5000, baselineStakes: 50, latency: { count: 10, baselineCount: 1, pauseMs: 50 } }
  ],
  accounts: [
    manyAccounts,
    { few: 10_000, many: 100_000, runs: 3, stakes: 40_000 },
    { few: 300, many: 3000, runs: 1, stakes: 3000 }
  ],
  history: [longHistory, { short: 10_000, long: 1_000_000, runs: 5 }, { short: 100, long: 10_000, runs: 1 }],
  data: [measureRates, { bytes: 1e9, runs: 3 }, { bytes: 2e7, runs: 1 }],
  challenge: [
    challengeCost,
    { smallBytes: 2e7, largeBytes: 2e9, challenges: 15 },
    { smallBytes: 2e6, largeBytes: 2e7, challenges: 1 }
  ],
  slots: [
    manySlots,
    { indexers: 3, hosts: 5, deals: 200, periodSeconds: 90, rounds: 2 },
    { indexers: 1, hosts: 1, deals: 10, periodSeconds: 1, rounds: 1 }
  ],
  users: [manyUsers, { users: 200, stakesEach: 5, processes: 2 }, { users: 6, stakesEach: 2, processes: 1 }]
}

const options = { quick: { type: 'boolean' }, json: { type: 'boolean' } }
const { values: flags, positionals } = parseArgs({ options, allowPositionals: true })
const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name))
if (unknown) {
  console.error(`There is no part "${unknown}". The parts are ${Object.keys(PARTS).join(', ')}.`)
  process.exit(2)
}

const results = {}
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  const [measure, full, quick] = PARTS[name]
  const startMs = Date.now()
  results[name] = await measure(flags.quick ? quick : full)
  console.error(`${name}: measured in ${Math.round((Date.now() - startMs) / 1000)} s`)
}

const machine = `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`
const rows = rowsOf(results)
if (flags.json) console.log(JSON.stringify({ machine, quick: flags.quick ?? false, rows, results }))
else {
  console.log(`\n${machine}\n\n| Measure | Measured | Must reach | Aim | Reached |\n|---|---|---|---|---|`)
  for (const row of rows) console.log(`| ${Object.values(row).join(' | ')} |`)
  if (flags.quick)
    console.log(
      '\nA quick run is far smaller than the targets assume: it shows that all works, not how fast.'
    )
}
if (!flags.quick && rows.some((row) => row.reached === 'neither')) process.exitCode = 1
