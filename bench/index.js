// Usage: npm run bench -- [--quick] [--json] [part…]
import { cpus, totalmem } from 'node:os'
import { parseArgs } from 'node:util'
import { bridgeRate } from './bridge.js'
import { changeOfIndexers } from './change.js'
import { measureMemory, measureRates } from './data.js'
import { diskForStakes } from './disk.js'
import { longHistory } from './history.js'
import { challengeCost, logGrowth, manySlots, manyUsers } from './hosting.js'
import { lightAgainstFull } from './light.js'
import { manyMarkets } from './markets.js'
import { againstRestic } from './restic.js'
import { rowsOf } from './table.js'
import { againstBaseline, farApart, manyAccounts } from './transactions.js'
import { coderRates, restoreRates, vaultMemory } from './vaults.js'

/** Each part's measurement, its full size, and its quick one. */
const PARTS = {
  one: [
    (size) => againstBaseline({ indexers: 1, ...size }),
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
    { runs: 1, stakes: 5000, baselineStakes: 20, latency: { count: 10, baselineCount: 1, pauseMs: 50 } }
  ],
  far: [farApart, { roundTripMs: 80, count: 100, pauseMs: 100 }, { roundTripMs: 80, count: 3, pauseMs: 50 }],
  accounts: [
    manyAccounts,
    { few: 10_000, many: 100_000, runs: 3, stakes: 40_000 },
    { few: 300, many: 3000, runs: 1, stakes: 3000 }
  ],
  disk: [diskForStakes, { alone: 2000, batched: 100_000 }, { alone: 10, batched: 1000 }],
  history: [longHistory, { short: 10_000, long: 1_000_000, runs: 5 }, { short: 100, long: 10_000, runs: 1 }],
  data: [measureRates, { bytes: 1e9, runs: 3 }, { bytes: 2e7, runs: 1 }],
  coder: [coderRates, { stripes: 2000, runs: 5 }, { stripes: 100, runs: 1 }],
  bridge: [bridgeRate, { messages: 50_000, runs: 3 }, { messages: 2000, runs: 1 }],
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
  light: [lightAgainstFull, { singleStakes: 200, stakes: 40_000 }, { singleStakes: 5, stakes: 2000 }],
  users: [manyUsers, { users: 200, stakesEach: 5, processes: 2 }, { users: 6, stakesEach: 2, processes: 1 }]
}

const eachOf = (measure) => async (sizes) => {
  const results = []
  for (const size of sizes) results.push(await measure(size))
  return results
}

/** These run only when they are named. */
const EXTRAS = {
  crowd: [manyUsers, { users: 1000, stakesEach: 5, processes: 4 }, { users: 8, stakesEach: 1, processes: 2 }],
  change: [changeOfIndexers, { stakes: 1_000_000 }, { stakes: 10_000 }],
  markets: [manyMarkets, { markets: 100_000 }, { markets: 2000 }],
  files: [
    eachOf(measureMemory),
    [
      { files: 1, bytes: 2e9 },
      { files: 200_000, bytes: 4e8 }
    ],
    [{ files: 100, bytes: 2e7 }]
  ],
  vault: [restoreRates, { bytes: 1e9, runs: 3 }, { bytes: 2e7, runs: 1 }],
  'vault-memory': [vaultMemory, { bytes: 2e9 }, { bytes: 2e7 }],
  restic: [
    againstRestic,
    { smallFiles: 5000, largeBytes: 1e8, runs: 3 },
    { smallFiles: 500, largeBytes: 1e7, runs: 1 }
  ],
  log: [
    eachOf(logGrowth),
    [
      { deals: 1, periods: 60, periodSeconds: 2 },
      { deals: 30, periods: 10, periodSeconds: 10 }
    ],
    [{ deals: 1, periods: 5, periodSeconds: 2 }]
  ]
}

const ALL = { ...PARTS, ...EXTRAS }
const options = { quick: { type: 'boolean' }, json: { type: 'boolean' } }
const { values: flags, positionals } = parseArgs({ options, allowPositionals: true })
const unknown = positionals.find((name) => !Object.hasOwn(ALL, name))
if (unknown) {
  console.error(`There is no part "${unknown}". The parts are ${Object.keys(ALL).join(', ')}.`)
  process.exit(2)
}

const names = positionals.length > 0 ? positionals : Object.keys(PARTS)
const results = Object.fromEntries(names.map((name) => [name, undefined]))

async function measureEach(some) {
  for (const name of some) {
    const [measure, full, quick] = ALL[name]
    const startMs = Date.now()
    results[name] = await measure(flags.quick ? quick : full)
    console.error(`${name}: measured in ${Math.round((Date.now() - startMs) / 1000)} s`)
  }
}

// A quick `three` is mostly spent waiting for the baseline's acks, so the rest need not wait for it.
const isAside = (name) => flags.quick && name === 'three'
await Promise.all([measureEach(names.filter(isAside)), measureEach(names.filter((name) => !isAside(name)))])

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
