// The stakes that Surety and the baseline both run.
import { createHash } from 'node:crypto'

export const SUPPLY = 1e15
export const ACCOUNTS = 1000
export const MARKETS = 20
export const STARTING_BALANCE = 1_000_000

export function seedOf(account) {
  return createHash('sha256').update(`account ${account}`).digest()
}

/** The n-th stake: a scattered account, market and side, the same in every run. */
export function stakeAt(n, accounts) {
  const bits = createHash('md5').update(String(n)).digest()
  const [account, market] = [bits.readUInt32LE(0) % accounts, bits.readUInt32LE(4) % MARKETS]
  return {
    account,
    market_id: String(market + 1),
    side: bits[8] % 2 ? 'yes' : 'no',
    amount: 1 + (bits[9] % 50)
  }
}

/** How long each of `count` runs of `one` took, with a pause before each so that it meets an idle subnet. */
export async function timeEach(count, pauseMs, one) {
  const timesMs = []
  while (timesMs.length < count) {
    await new Promise((resolve) => setTimeout(resolve, pauseMs))
    timesMs.push(await one())
  }
  return timesMs
}

export async function elapsedMs(work) {
  const startMs = performance.now()
  await work()
  return performance.now() - startMs
}
