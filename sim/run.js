// One seed: waves of transactions, faults that strike while they are under way, and then the checks.
import { lossIn, opsThatRan, requireSound } from './checks.js'
import { faults } from './faults.js'
import { GROWN_TRANSFERS } from './grown.js'
import { sendWave } from './moves.js'
import { Random } from './random.js'
import { describeWave, scheduleOf, USER } from './schedule.js'
import { sleep, Violation } from './support.js'
import { allAnswered } from './waits.js'
import { createWorld, found, recordOf, recover } from './world.js'

/** Time for the indexers to do whatever they should not, while no majority is there. */
const OUTAGE_MS = 300
const LATECOMER = 'latecomer'

/** The light user is away for some waves, and so misses changes of indexers too. */
async function moveUser(cluster, random) {
  const isRunning = cluster.machines.get(USER).node !== undefined
  if (random.oneIn(2)) await (isRunning ? cluster.stop(USER) : cluster.start(USER))
}

async function play(world, { indexers, waves, latecomer }, report) {
  const { cluster, sponsor, vault, random } = world
  report('founding')
  await found(world, indexers)

  for (const [at, steps] of waves.entries()) {
    report(describeWave(steps, at))
    await sendWave(world, random.fork(`wave ${at}`))
    await vault?.publish()
    if (world.isLight) await moveUser(cluster, random.fork(`user ${at}`))
    for (const step of steps) {
      await sleep(step.afterMs)
      await faults[step.fault](world, step)
    }
    const { hasMajority } = steps.at(-1)
    await (hasMajority ? allAnswered(world) : sleep(OUTAGE_MS))
    if (hasMajority) await sponsor?.settle()
    await sponsor?.testPromises(`wave ${at + 1}`)
  }

  report('recovery')
  await recover(world)
  await sponsor?.settle()
  await sponsor?.testPromises('recovery')
  await vault?.loseAndRestore()
  if (latecomer) await cluster.start(LATECOMER, { fastForward: latecomer === 'fast-forwards' })

  report('the checks')
  const record = await recordOf(world)
  const unrest = record.isQuiet ? '' : `\n${await cluster.describe()}`
  requireSound(record, unrest)
  if (unrest) throw new Violation('progress', `the subnet never came to rest${unrest}`)
  return record
}

function countsOf(names) {
  const counts = {}
  for (const name of names) counts[name] = (counts[name] ?? 0) + 1
  return counts
}

/** Resolves with counts of what happened. Throws the first violation. */
export async function runSeed(seed, services, onStage) {
  const schedule = scheduleOf(seed)
  const world = createWorld(schedule, new Random(`world ${seed}`), services)
  try {
    const { state, restores, outages } = await play(world, schedule, onStage)
    return {
      transactions: state.receipts.filter(({ tx }) => tx).length - (schedule.isGrown ? GROWN_TRANSFERS : 0),
      restores: restores.length,
      costlyOutages: outages.filter((each) => lossIn(state, each) > 0).length,
      ops: countsOf(opsThatRan(state)),
      events: countsOf(state.events.map(({ type }) => type))
    }
  } finally {
    await world.close()
  }
}
