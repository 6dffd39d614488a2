// Stakes a second, and time to final.
import crypto from 'hypercore-crypto'
import { BASELINE, inTurn, median, quantile, withLab } from './lab.js'
import { ACCOUNTS, STARTING_BALANCE } from './workload.js'

/** One core's Ed25519 verifications a second. */
function signatureRate() {
  const { publicKey, secretKey } = crypto.keyPair()
  const digest = crypto.randomBytes(32)
  const signature = crypto.sign(digest, secretKey)
  const startMs = performance.now()
  for (let count = 0; count < 5000; count++)
    if (!crypto.verify(digest, signature, publicKey)) throw new Error('No match')
  return 5_000_000 / (performance.now() - startMs)
}

/** How long a node that is no indexer waits for each of its stakes. */
async function timeUser(lab, indexer, light, { count, pauseMs }) {
  const user = await lab.open({ subnetBootstrap: indexer.subnet, light })
  await indexer.call('tx', { op: 'transfer', to: user.address, amount: STARTING_BALANCE })
  await user.call('meetIndexers')
  const timesMs = await user.call('timesToFinalMs', count, pauseMs)
  const roundTripsMs = await user.call('roundTripsMs')
  await user.stop()
  return { p50_ms: median(timesMs), p99_ms: quantile(timesMs, 0.99), round_trips_ms: roundTripsMs }
}

async function timeUsers(lab, indexer, size) {
  return { light: await timeUser(lab, indexer, true, size), full: await timeUser(lab, indexer, false, size) }
}

/** Three indexers and a user, with `roundTripMs` between any two. */
export function farApart({ roundTripMs, ...size }) {
  const measure = async (lab) => {
    const users = await timeUsers(lab, await lab.subnet({ indexers: 3, accounts: ACCOUNTS }), size)
    const measuredMs = Object.values(users).flatMap((user) => user.round_trips_ms)
    if (measuredMs.length === 0 || Math.min(...measuredMs) < 0.9 * roundTripMs)
      throw new Error('A link was not delayed')
    return { round_trip_ms: roundTripMs, users }
  }
  return withLab(measure, { nodes: 5, roundTripMs })
}

export function againstBaseline({ indexers, runs, stakes, baselineStakes, latency }) {
  return withLab(async (lab) => {
    const { subnet } = lab
    const [surety, baseline] = await Promise.all([
      subnet({ indexers, accounts: ACCOUNTS }),
      subnet({ indexers, accounts: ACCOUNTS, module: BASELINE })
    ])
    const rates = await inTurn(
      runs,
      () => surety.call('stakeRate', stakes),
      () => baseline.call('stakeRate', baselineStakes),
      signatureRate
    )
    const [rate, baseline_rate] = rates.map(median)
    // The best, since a sample that other work has slowed would flatter the ratio.
    const ceiling = Math.max(...rates[2])
    if (!latency) return { rate, baseline_rate, ceiling }

    const timesMs = await surety.call('timesToFinalMs', latency.count, latency.pauseMs)
    const users = await timeUsers(lab, surety, latency)
    const baselineMs = await baseline.call('timesToFinalMs', latency.baselineCount, latency.pauseMs)
    const [p50_ms, p99_ms] = [median(timesMs), quantile(timesMs, 0.99)]
    return {
      rate,
      baseline_rate,
      p50_ms,
      p99_ms,
      users,
      baseline_p50_ms: median(baselineMs),
      baseline_worst_ms: Math.max(...baselineMs)
    }
  })
}

export function manyAccounts({ few, many, runs, stakes }) {
  return withLab(async ({ subnet }) => {
    const subnets = await Promise.all([few, many].map((accounts) => subnet({ accounts })))
    const rates = await inTurn(runs, ...subnets.map((node) => () => node.call('stakeRate', stakes)))
    const [few_rate, many_rate] = rates.map(median)
    return { few, many, few_rate, many_rate }
  })
}
