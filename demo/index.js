// Seven real processes settle a market and a hosting deal, lose a host and an indexer, and check the books.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { parseArgs } from 'node:util'
import { until } from '../harness/until.js'
import { createStage } from './stage.js'

const CREDITS = 10_000
const DEAL = { duration: 30, period: 3, price: 10, replicas: 2, max_misses: 2 }
const COLLATERAL = 200
/** On loopback, measuring the uplink would only tell how busy the machine is. */
const HOST = ['--host', '--host-uplink', '100MB']

const { values: flags } = parseArgs({ options: { keep: { type: 'boolean' } } })
const startMs = Date.now()
const say = (text) => console.log(`${((Date.now() - startMs) / 1000).toFixed(1).padStart(5)} s  ${text}`)
const heading = (text) => console.log(`\n${text}`)

async function balanceOf(node, address) {
  await node.must({ op: 'sync' })
  return (await node.must({ op: 'balance', address })).balance
}

async function foundSubnet({ startNode }) {
  heading('A subnet')
  const admin = await startNode('indexer-1')
  say(`The first indexer founds subnet ${admin.subnet.slice(0, 12)}…`)
  const join = (name, ...more) => startNode(name, '--subnet-bootstrap', admin.subnet, ...more)
  const [second, third, steady, doomed, a, b] = await Promise.all([
    join('indexer-2'),
    join('indexer-3'),
    join('host-1', ...HOST),
    join('host-2', ...HOST),
    join('user-a', '--light', ...(flags.keep ? ['--web', '0'] : [])),
    join('user-b', '--light')
  ])
  for (const { writer_key } of [second, third]) await admin.must({ op: 'add_indexer', key: writer_key })
  say('Two more indexers have joined. Any two of the three make things final.')

  for (const { address } of [steady, doomed, a, b]) {
    await admin.must({ op: 'add_writer', key: address })
    await admin.must({ op: 'transfer', to: address, amount: CREDITS })
  }
  say(`Two hosts and two users, A and B, are admitted with ${CREDITS} credits each.`)
  return { admin, second, third, steady, doomed, a, b }
}

async function settleMarket({ third: oracle, a, b }) {
  heading('A prediction market')
  const question = 'Will it rain tomorrow?'
  const terms = { question, closes_in: '1h', resolve_by: '2h', oracle_address: oracle.address }
  const { market_id } = await a.must({ op: 'market_create', ...terms })
  await a.must({ op: 'market_stake', market_id, side: 'yes', amount: 500 })
  await b.must({ op: 'market_stake', market_id, side: 'no', amount: 200 })
  say(`"${question}" A stakes 500 on yes, B 200 on no.`)

  await oracle.must({ op: 'market_close', market_id })
  await oracle.must({ op: 'market_resolve', market_id, outcome: 'yes' })
  const { payout } = await a.must({ op: 'market_claim', market_id })
  assert.equal(payout, 700)
  assert.equal((await b.tx({ op: 'market_claim', market_id })).code, 'nothing_to_claim')
  say(`The oracle says yes. A claims ${payout}; B has nothing to claim.`)
}

async function hostCore({ openClient }, { b: sponsor }) {
  heading('A hosting deal')
  const blocks = Array.from({ length: 64 }, (_, index) => randomBytes(1000 + 500 * index))
  const author = await openClient('author')
  await author.core.append(blocks)
  const { key, byteLength } = author.core
  const deal = { op: 'hosting_create', link: key.toString('hex'), collateral: COLLATERAL, ...DEAL }
  const { hosting_id } = await sponsor.must(deal)
  say(
    `B pays for ${DEAL.replicas} replicas of a core of ${byteLength} bytes, challenged every ${DEAL.period} s.`
  )

  const look = () => sponsor.must({ op: 'hosting_get', hosting_id })
  await until(async () => (await look()).safe_to_go_offline)
  await author.close()
  say("Both hosts have staked collateral and passed a challenge. The core's author leaves.")

  const reader = await openClient('reader', key)
  assert.deepEqual(
    await Promise.all(blocks.map((_, index) => reader.core.get(index, { timeout: 60_000 }))),
    blocks
  )
  await reader.close()
  say(`A stock Hypercore client reads all ${blocks.length} blocks from the hosts.`)
  return { hosting_id, look }
}

async function loseHost({ steady, doomed, b: sponsor }, { hosting_id, look }) {
  await doomed.stop('SIGKILL')
  say('One host is killed.')
  const recordOf = ({ slots, former_hosts }, host) =>
    [...slots, ...former_hosts].find((slot) => slot.host === host.address)
  await until(async () => recordOf(await look(), doomed).missed > 0)
  say('It misses a challenge, and forfeits collateral.')

  const deal = await until(async () => {
    const seen = await look()
    return seen.state === 'ended' && seen
  })
  const [kept, lost] = [recordOf(deal, steady), recordOf(deal, doomed)]
  assert.ok(kept.missed === 0 && kept.earned > 0 && kept.earned === kept.passed * DEAL.price)
  assert.ok(lost.collateral < COLLATERAL)
  await until(async () => (await balanceOf(steady)) === CREDITS + kept.earned)
  say(
    `The deal ends. The other host passed ${kept.passed} challenges, and has its pay of ${kept.earned} and its collateral.`
  )

  const before = await balanceOf(sponsor)
  const { payout } = await sponsor.must({ op: 'hosting_claim', hosting_id })
  const paidIn = DEAL.price * DEAL.replicas * deal.periods
  assert.ok(deal.compensation > 0 && deal.compensation <= lost.earned)
  assert.equal(payout, paidIn - kept.earned - lost.earned + deal.compensation)
  assert.equal(await balanceOf(sponsor), before + payout)
  say(
    `B claims ${payout}: what was not earned of its ${paidIn}, and ${deal.compensation} of what it had paid the killed host.`
  )
  const burned = COLLATERAL - lost.collateral - deal.compensation
  say(`The other ${burned} that it forfeited are burned, so that no sponsor gains by a host's failure.`)
  return burned
}

async function loseIndexer({ admin, second, third, steady, a, b }, burned) {
  heading('An indexer fails')
  await admin.stop('SIGKILL')
  await a.must({ op: 'transfer', to: b.address, amount: 50 })
  say('The first indexer is killed. A sends B 50 credits, and the other two make it final.')

  const running = [second, third, steady, a, b]
  const hash = await until(async () => {
    const hashes = await Promise.all(
      running.map(async (node) => (await node.must({ op: 'stats' })).state_hash)
    )
    return new Set(hashes).size === 1 && hashes[0]
  })
  say(`All ${running.length} running peers have the state hash ${hash.slice(0, 16)}…`)

  const { state_hash, supply, balances, escrow } = await a.must({ op: 'audit' })
  assert.deepEqual([state_hash, supply, balances + escrow], [hash, 1e9 - burned, 1e9 - burned])
  say(
    `A replays the whole log to the same hash. The supply adds up: ${balances} in balances + ${escrow} in escrow.`
  )
}

/** Leaves something to look at: open markets, and a deal that is being challenged. */
async function keepRunning({ startNode, openClient }, { second, a, b }) {
  await Promise.all([startNode('indexer-1'), startNode('host-2', ...HOST)])
  const open = (question, more) =>
    b.must({ op: 'market_create', question, closes_in: '7d', resolve_by: '8d', ...more })
  const pool = await open('Will the night train leave on time?', { category: 'travel' })
  const priced = await open('Which season brings the most rain?', {
    outcomes: ['spring', 'summer', 'autumn', 'winter'],
    category: 'weather',
    mechanism: 'lmsr',
    liquidity: 2000
  })
  for (const [node, side, amount] of [
    [a, 'yes', 300],
    [b, 'no', 450]
  ]) {
    await node.must({ op: 'market_stake', market_id: pool.market_id, side, amount })
  }
  for (const [node, side, amount] of [
    [a, 'autumn', 400],
    [b, 'winter', 250],
    [a, 'spring', 150]
  ]) {
    await node.must({ op: 'market_buy', market_id: priced.market_id, side, amount })
  }
  const { core } = await openClient('second author')
  await core.append(Array.from({ length: 32 }, () => randomBytes(65_536)))
  await a.must({
    op: 'hosting_create',
    link: core.key.toString('hex'),
    duration: '2h',
    period: 15,
    price: 1,
    replicas: 2
  })
  assert.equal((await second.must({ op: 'stats' })).problem, null)

  console.log(
    `\nThe killed nodes are back, and the subnet is yours to explore as A. Ctrl-C ends it.\n\n  ${a.web}\n`
  )
  await new Promise(() => {})
}

async function play(stage) {
  const nodes = await foundSubnet(stage)
  await settleMarket(nodes)
  const burned = await loseHost(nodes, await hostCore(stage, nodes))
  await loseIndexer(nodes, burned)
  console.log('\nEvery check passed.')
  if (flags.keep) await keepRunning(stage, nodes)
}

const stage = await createStage()
try {
  await Promise.race([play(stage), once(process, 'SIGINT'), once(process, 'SIGTERM')])
} catch (error) {
  console.error(`\nThe demo failed: ${error.message}`)
  process.exitCode = 1
}
await stage.close()
process.exit()
