// Stakes a second, and time to final.
import crypto from 'hypercore-crypto'
import { BASELINE, inTurn, median, quantile, withLab } from './lab.js'
import { ACCOUNTS } from './workload.js'

/** One core's Ed25519 verifications a second. */
export function ceiling() {
  const { publicKey, secretKey } = crypto.keyPair()
  const digest = crypto.randomBytes(32)
  const signature = crypto.sign(digest, secretKey)
  const startMs = performance.now()
  for (let count = 0; count < 5000; count++)
    if (!crypto.verify(digest, signature, publicKey)) throw new Error('No match')
  return 5_000_000 / (performance.now() - startMs)
}

export function againstBaseline({ indexers, runs, stakes, baselineStakes, latency }) {
  return withLab(async ({ subnet }) => {
    const [surety, baseline] = await Promise.all([
      subnet({ indexers, accounts: ACCOUNTS }),
      subnet({ indexers, accounts: ACCOUNTS, module: BASELINE })
    ])
    const rates = await inTurn(
      runs,
      () => surety.call('stakeRate', stakes),
      () => baseline.call('stakeRate', baselineStakes)
    )
    const [rate, baseline_rate] = rates.map(median)
    if (!latency) return { rate, baseline_rate }

    const timesMs = await surety.call('timesToFinalMs', latency.count, latency.pauseMs)
    const baselineMs = await baseline.call('timesToFinalMs', latency.baselineCount, latency.pauseMs)
    const [p50_ms, p99_ms] = [median(timesMs), quantile(timesMs, 0.99)]
    return {
      rate,
      baseline_rate,
      p50_ms,
      p99_ms,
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
