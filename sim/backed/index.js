// The simulator of backed subnets. docs/tnk.md says what a run does.
import { Random } from '../random.js'
import { readFlags, sleep, Violation } from '../support.js'
import { openServices } from '../world.js'
import { checks } from './checks.js'
import { drawSteps, steps } from './steps.js'
import { World } from './world.js'

const MAX_PAUSE_MS = 1200

const flags = readFlags('npm run sim:backed --', {
  seeds: { min: 1, default: 20, help: 'how many seeds to run' },
  from: { min: 0, default: 1, help: 'the first of them' },
  steps: { min: 1, default: 16, help: 'how many steps each takes' },
  jobs: { min: 1, default: 2, help: 'how many seeds run at once' }
})

async function check(world, isAtRest = false) {
  const record = await world.record(isAtRest)
  for (const [name, problemIn] of Object.entries(checks)) {
    const problem = problemIn(record)
    if (problem) throw new Violation(name, problem)
  }
  return record
}

async function play(world, names, taken) {
  await world.found()
  for (const name of names) {
    taken.push(name)
    if (flags.seeds === 1) console.log(`${process.uptime().toFixed(1).padStart(6)} s  ${name}`)
    await steps[name](world)
    await sleep(world.random.integer(0, MAX_PAUSE_MS))
    await check(world)
  }
  do {
    taken.push('come to rest, and send every old transfer again')
    await world.comeToRest()
    world.revive()
  } while (world.oldTxvs.length > 0)
  await world.comeToRest()
  return check(world, true)
}

const services = await openServices()
const counts = {}
const failed = []

async function runSeed(seed) {
  const names = drawSteps(new Random(`backed steps ${seed}`), flags.steps)
  const world = new World(new Random(`backed ${seed}`), {
    ...services,
    logLevel: flags.seeds === 1 ? 'warn' : 'off'
  })
  const taken = []
  try {
    const { events, treasuries, withdrawals } = await play(world, names, taken)
    for (const name of [...names, ...events.map(({ type }) => type)]) counts[name] = (counts[name] ?? 0) + 1
    console.log(`seed ${seed}: ok, ${withdrawals.length} withdrawals, ${treasuries.length} treasuries`)
  } catch (error) {
    failed.push(seed)
    const problem = error instanceof Violation ? error.message : error.stack
    console.log(`seed ${seed}: FAILED\n  ${problem}\n  After: ${taken.join('; ')}`)
  } finally {
    await world.close()
  }
}

let next = flags.from
async function work() {
  while (next < flags.from + flags.seeds) await runSeed(next++)
}
await Promise.all(Array.from({ length: flags.jobs }, work))
await services.close()

const told = [
  'deposited',
  'deposit_late',
  'deposit_deferred',
  'withdrawals_halted',
  'withdrawal_paid',
  'payment_hash_taken',
  'treasury_swept',
  'indexer_removed'
]
console.log(`\n${flags.seeds - failed.length} of ${flags.seeds} seeds passed.`)
console.log(`Events: ${told.map((type) => `${counts[type] ?? 0} ${type}`).join(', ')}.`)
console.log(
  `Steps never taken: ${
    Object.keys(steps)
      .filter((name) => !counts[name])
      .join(', ') || 'none'
  }.`
)
process.exit(failed.length > 0 ? 1 : 0)
