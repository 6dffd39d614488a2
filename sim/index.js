// The fault simulator's command line. docs/testing.md says what a run does.
import { fork } from 'node:child_process'
import { availableParallelism } from 'node:os'
import { opsByCode, typedModules } from '../dist/contract/modules.js'
import { describeSchedule, scheduleOf } from './schedule.js'
import { readFlags, scratchFolder, sum } from './support.js'

/** From this many seeds on, an op or a slash that never ran is a hole in the simulator rather than bad luck. */
const LONG_RUN_SEEDS = 50
const SEED_TIMEOUT_MS = { small: 600_000, grown: 3_600_000 }
/** The cores are shared among workers already, so further threads would only contend. */
const WORKER_OPTIONS = {
  env: { UV_THREADPOOL_SIZE: '1', ...process.env },
  execArgv: ['--single-threaded-gc', '--max-semi-space-size=64']
}

const flags = readFlags('npm run sim --', {
  seeds: { min: 1, default: 100, help: 'how many seeds to run' },
  from: { min: 0, default: 1, help: 'the first of them' },
  seed: { min: 0, help: "run this one alone, and show its steps and the nodes' warnings" },
  // A seed spends part of its time waiting for timers.
  jobs: { min: 1, default: 2 * availableParallelism(), help: 'how many seeds run at once' }
})
const isAlone = flags.seed !== undefined
const [first, count] = isAlone ? [flags.seed, 1] : [flags.from, flags.seeds]

// One folder for all, so that a worker that dies leaves nothing behind.
const folder = scratchFolder()
process.on('exit', folder.remove)
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

function startWorker() {
  const worker = fork(new URL('worker.js', import.meta.url), [folder.path], WORKER_OPTIONS)
  const ready = new Promise((resolve) => worker.once('message', resolve))
  return Object.assign(worker, { ready })
}

function runOn(worker, seed) {
  const startMs = Date.now()
  let stage = 'the start'
  return new Promise((resolve) => {
    const timeoutMs = SEED_TIMEOUT_MS[scheduleOf(seed).isGrown ? 'grown' : 'small']
    const timer = setTimeout(() => finish({ failure: 'the run hung' }), timeoutMs)
    const onExit = (code, signal) => finish({ failure: `the process ended with ${code ?? signal}` })
    const onMessage = (message) => {
      if (message.result) return finish(message.result)
      stage = message.stage ?? stage
      if (isAlone && message.stage) console.log(`${seconds(Date.now() - startMs).padStart(7)}  ${stage}`)
    }
    function finish(result) {
      clearTimeout(timer)
      worker.off('exit', onExit).off('message', onMessage)
      resolve({ ...result, seed, stage, wallMs: Date.now() - startMs })
    }
    worker.on('exit', onExit).on('message', onMessage)
    worker.ready.then(() => worker.send({ seed, logLevel: isAlone ? 'warn' : 'off' }))
  })
}

const seconds = (durationMs) => `${(durationMs / 1000).toFixed(1)} s`

function show({ seed, stage, failure, transactions, wallMs, cpuMs }) {
  if (!failure)
    return console.log(
      `seed ${seed}: ok, ${transactions} transactions, ${seconds(wallMs)} (${seconds(cpuMs)} of CPU)`
    )
  const lines = [failure, 'Schedule:', ...describeSchedule(scheduleOf(seed)).map((line) => `  ${line}`)]
  console.log(
    `seed ${seed}: FAILED in ${stage}\n  ${lines.join('\n  ')}\n  Again: npm run sim -- --seed ${seed}`
  )
}

const results = []
let next = first

async function work() {
  let worker
  while (next < first + count) {
    worker ??= startWorker()
    const result = await runOn(worker, next++)
    results.push(result)
    show(result)
    if (!result.failure) continue
    worker.kill('SIGKILL')
    worker = undefined
  }
  worker?.disconnect()
}

const startMs = Date.now()
await Promise.all(Array.from({ length: flags.jobs }, work))

const passed = results.filter(({ failure }) => !failure)
const failed = results.filter(({ failure }) => failure).map(({ seed }) => seed)
const total = (countOf) => sum(passed.map((result) => countOf(result) ?? 0))
const eventCount = (type) => total(({ events }) => events[type])
const restores = total((result) => result.restores)
const costlyOutages = total((result) => result.costlyOutages)
// Backed subnets have a simulator of their own.
const neverRan = [...opsByCode.values()]
  .filter((op) => !typedModules.backing.ops.includes(op))
  .map(({ name }) => name)
  .filter((op) => total(({ ops }) => ops[op]) === 0)

console.log(`
${passed.length} of ${count} seeds passed in ${seconds(Date.now() - startMs)}, with ${seconds(total(({ cpuMs }) => cpuMs))} of CPU and ${total(({ transactions }) => transactions)} transactions.
Challenges: ${eventCount('challenge_passed')} passed, ${eventCount('challenge_proved')} proved on the log, ${eventCount('challenge_missed')} missed by the cheat or in an outage.
Promises: ${restores} restores of a safe deal, ${costlyOutages} outages that cost a default host collateral.
Ops that never succeeded: ${neverRan.join(', ') || 'none'}.`)
if (failed.length > 0) console.log(`Failed seeds: ${failed.sort((a, b) => a - b).join(', ')}.`)
const hasHole = neverRan.length > 0 || [eventCount('challenge_missed'), restores, costlyOutages].includes(0)
process.exitCode = failed.length > 0 || (count >= LONG_RUN_SEEDS && hasHole) ? 1 : 0
