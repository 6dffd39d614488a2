// A Surety peer in a worker, driven through the public library alone.
import crypto from 'hypercore-crypto'
import { openPeer } from '../dist/peer.js'
import { until } from '../harness/until.js'
import { takeDetours } from './delay.js'
import { elapsedMs, MARKETS, STARTING_BALANCE, seedOf, stakeAt, timeEach } from './workload.js'

/** How many transactions the load keeps unanswered. */
const IN_FLIGHT = 6000
const LONG_WAIT = { timeoutMs: 600_000 }

let peer
let nonces = []
let stakesMade = 0
let measuredRoundTripsMs

const keyOf = (account) => crypto.keyPair(seedOf(account)).publicKey.toString('hex')

function requireFinal({ status, data }) {
  if (status !== 'final') throw new Error(`A transaction is ${status}`)
  return data
}

async function runAll(count, send) {
  let next = 0
  const lane = async () => {
    while (next < count) requireFinal(await send(next++))
  }
  await Promise.all(Array.from({ length: Math.min(IN_FLIGHT, count) }, lane))
}

export async function open({ detours, ...options }) {
  if (detours) measuredRoundTripsMs = takeDetours(detours)
  peer = await openPeer(options)
  return { address: peer.address, subnet: peer.subnet, writerKey: peer.writerKey, ...peer.endpoints }
}

export const tx = async (command) => requireFinal(await peer.tx(command, LONG_WAIT))
export const query = (command) => peer.query(command)
export const roundTripsMs = () => measuredRoundTripsMs?.()
export const close = () => peer?.close()
export const cpuMs = () => (process.cpuUsage().user + process.cpuUsage().system) / 1000
export const stakerBalance = () => peer.query({ op: 'balance', address: keyOf(0) })

export async function meetIndexers() {
  await until(async () => (await query({ op: 'stats' })).indexers.every(({ online }) => online))
}

export async function setUp(otherIndexers) {
  for (const key of otherIndexers) await tx({ op: 'add_indexer', key })
  await tx({ op: 'set_auto_add_writers', enabled: 1 })
  await openMarkets()
}

export async function openMarkets() {
  await runAll(MARKETS, (n) =>
    peer.tx({ op: 'market_create', question: `Market ${n}?`, closes_in: '7d', resolve_by: '8d' })
  )
}

/** Funds accounts until there are `accounts` of them. */
export async function fund(accounts) {
  const first = nonces.length
  await runAll(accounts - first, (n) =>
    peer.tx({ op: 'transfer', to: keyOf(first + n), amount: STARTING_BALANCE }, LONG_WAIT)
  )
  nonces = Array.from({ length: accounts }, (_, account) => nonces[account] ?? 0)
}

function signStake() {
  const { account, ...stake } = stakeAt(stakesMade++, nonces.length)
  return peer.sign({ op: 'market_stake', ...stake }, { seed: seedOf(account), nonce: nonces[account]++ })
}

/** Signs beforehand, then times from the first submission until the last is final. Gives stakes a second. */
export async function stakeRate(count) {
  // One buffer for all, so that the load's own memory stays small beside the node's.
  const ends = new Uint32Array(count + 1)
  const signed = Buffer.alloc(count * 128)
  for (let n = 0; n < count; n++) {
    ends[n + 1] = ends[n] + Buffer.from(signStake()).copy(signed, ends[n])
    if (n % 1000 === 0) await new Promise(setImmediate)
  }
  const tookMs = await elapsedMs(() =>
    runAll(count, (n) => peer.submit(signed.subarray(ends[n], ends[n + 1]), LONG_WAIT))
  )
  return (1000 * count) / tookMs
}

/** Each from the call, through signing and the outbox, until it is final. */
export function timesToFinalMs(count, pauseMs) {
  return timeEach(count, pauseMs, () =>
    elapsedMs(() => tx({ op: 'market_stake', market_id: '1', side: 'yes', amount: 1 }))
  )
}

/** From opening an empty store until it reports the right balance. */
export function firstBalanceMs(options, address, expected) {
  return elapsedMs(async () => {
    await open(options)
    const { balance } = await peer.query({ op: 'balance', address })
    if (balance !== expected) throw new Error(`The first balance was ${balance}, not ${expected}`)
  })
}
