// Under rules 1 the contract must write what the release wrote. Seeded runs of ops, good and bad, are compared with
// digests of the release's own writes. To compare batch by batch, and with more seeds, name a built release:
// `RELEASE=../surety-1/dist SEEDS=50 npx vitest run released-rules`
import { createHash } from 'node:crypto'
import { resolve } from 'node:path'
import { expect, test } from 'vitest'
import { Random } from '../../sim/random.js'
import { person, TestSubnet } from '../support/contract.ts'
import { DATA, runDeals, stakeCommand } from '../support/hosting.ts'

const DIGESTS = [
  '672d502290799a76fa8fd0a56edf09c1',
  '03313ecb205a7f1a4990c372944884d4',
  '42659ac95c356632cff71bd7e3631ad5',
  'be0139965f116af485b8217ed5769226',
  'a960e7bd84c126ea7d97855adf997276'
]
const STEPS = 350
const release = process.env.RELEASE && (await import(resolve(process.env.RELEASE, 'contract/execute.js')))
const seeds = Array.from(
  { length: release ? Number(process.env.SEEDS ?? DIGESTS.length) : DIGESTS.length },
  (_, at) => at
)

const reached = new Set()

/** From now on, hashes every batch's writes, and holds them against the release's if that is at hand. */
function watchWrites(subnet) {
  const hash = createHash('sha256')
  const append = subnet.appendBytes.bind(subnet)
  subnet.appendBytes = async (bytes, from = subnet.indexers[0]) => {
    const theirs = await release?.executeBatch(subnet.state, from.writerKey, bytes, { subnet: subnet.key })
    const step = await append(bytes, from)
    if (theirs) expect(JSON.stringify(step)).toBe(JSON.stringify(theirs))
    hash.update(JSON.stringify(step))
    return step
  }
  return hash
}

function newMarket({ random, anyone, deal }) {
  const byOracle = () => ({
    oracle_address: random.pick([undefined, anyone().address]),
    outcomes: random.pick([
      ['yes', 'no'],
      ['yes', 'no', 'maybe']
    ]),
    oracle_fee_bps: random.pick([0, 250, 1000]),
    ...random.pick([{}, { dispute_window: 20 }, { dispute_window: 40, dispute_bond: random.pick([0, 301]) }])
  })
  const feed = { url: 'https://example.com/a', path: 'a', op: '>', value: 1 }
  const decider = random.weighted([
    [6, byOracle],
    [1, () => ({ source: feed })],
    [3, () => ({ source: { hosting_id: deal } })]
  ])
  return {
    op: 'market_create',
    question: 'Will it?',
    closes_in: random.pick([10, 30, 70]),
    resolve_by: random.pick([60, 90]),
    ...random.pick([{}, { mechanism: 'lmsr', liquidity: random.integer(1, 3000) }]),
    ...decider()
  }
}

function movesOn(scene) {
  const { subnet, random, anyone, markets, deal, send } = scene
  const indexer = () => random.pick(subnet.indexers)
  const on = (states, move) => () => {
    const market = random.pick(
      random.oneIn(8) ? markets : markets.filter(({ state }) => states.includes(state))
    )
    if (!market) return undefined
    const oracle = scene.people.find(({ address }) => address === market.oracle_address) ?? anyone()
    const outcome = random.pick([...market.outcomes, 'no', 'void', 'yeѕ'])
    const as = (who, op, fields) => send(who, { op, market_id: market.market_id, ...fields })
    return move({ ...market, as, oracle: random.oneIn(8) ? anyone() : oracle, outcome })
  }
  const trade = async ({ as, mechanism, outcome: side }) => {
    const [trader, amount] = [anyone(), random.pick([1, 7, 333, 2000])]
    await as(trader, mechanism === 'pool' ? 'market_stake' : 'market_buy', { side, amount })
    if (random.oneIn(3)) await as(trader, 'market_sell', { side, shares: random.integer(1, 300) })
  }
  const agree =
    (op) =>
    async ({ as, outcome }) => {
      for (const _ of subnet.indexers) await as(indexer(), op, { outcome })
    }
  const ofLaterRules = ({ as, oracle }) =>
    random.pick([
      () => as(oracle, 'market_accept'),
      () => as(oracle, 'market_cancel'),
      () => as(oracle, 'market_resolve', { split: { yes: 70, no: 30 } }),
      () => subnet.tx(oracle, { op: 'market_dispute', market_id: 1 }, { unchecked: true }),
      () => send(oracle, { ...newMarket(scene), description: 'Terms.' }),
      () => send(oracle, { ...newMarket(scene), closes_in: undefined, closes_at: subnet.nowMs + 5000 })
    ])()
  const newDeal = async () => {
    const terms = {
      cores: [DATA.pin],
      duration: 80,
      period: 20,
      price: 5,
      replicas: 1,
      samples: 2,
      max_misses: 2
    }
    const { data } = await send(scene.people[0], { op: 'hosting_create', ...terms })
    if (!data) return
    scene.deal = data.hosting_id
    await send(scene.people[1], await stakeCommand(subnet, scene.people[1], scene.deal))
    await runDeals(subnet, 1000)
  }
  const adminOp = async () => {
    const command = random.pick([
      { op: 'mint', to: scene.people[0].address, amount: 5 },
      { op: 'set_auto_add_writers', enabled: !random.oneIn(4) },
      { op: 'remove_writer', address: random.pick([person('idle'), subnet.indexers[1]]).address }
    ])
    for (const _ of subnet.indexers) await send(indexer(), command)
  }
  return [
    [8, () => send(anyone(), newMarket(scene))],
    [16, on(['open'], trade)],
    [3, on(['open'], ({ as, oracle }) => as(oracle, 'market_close'))],
    [6, on(['closed'], ({ as, oracle, outcome }) => as(oracle, 'market_resolve', { outcome }))],
    [8, on(['proposed', 'disputed'], ({ as, outcome }) => as(anyone(), 'market_dispute', { outcome }))],
    [3, on(['disputed'], agree('market_vote'))],
    [2, on(['closed'], agree('feed_report'))],
    [6, on(['resolved', 'void'], ({ as }) => as(anyone(), 'market_claim'))],
    [2, on(['open', 'closed'], ofLaterRules)],
    [2, newDeal],
    [
      4,
      () =>
        send(scene.people[0], {
          hosting_id: deal,
          ...random.pick([{ op: 'hosting_cancel' }, { op: 'hosting_extend', duration: 40 }])
        })
    ],
    [2, adminOp],
    [5, () => runDeals(subnet, random.integer(1, 25_000), () => random.oneIn(2))],
    [1, () => subnet.outage(random.integer(1, 30_000))]
  ]
}

async function digestOfRun(seed) {
  const random = new Random(`rules 1/${seed}`)
  const subnet = await TestSubnet.found({ rules: 1, indexers: 3 })
  const hash = watchWrites(subnet)
  const people = []
  for (const name of 'abcde') people.push(await subnet.account(name, 200_000))
  await subnet.account('idle')
  for (const who of subnet.indexers)
    await subnet.must(who, { op: 'feed_allow', origins: ['https://example.com'] })
  const admins = subnet.indexers.map(({ address }) => address)
  await subnet.must(subnet.admin, { op: 'set_admins', admins, threshold: 2 })

  const send = (who, command) => subnet.tx(who, command)
  const scene = { subnet, random, people, send, deal: '1', anyone: () => random.pick(people) }
  for (let step = 0; step < STEPS; step++) {
    scene.markets = (await subnet.query({ op: 'market_list', limit: 10 })).items
    await random.weighted(movesOn(scene))()
  }
  for (const { type, reason } of await subnet.events()) reached.add(reason ?? type)
  return hash.digest('hex').slice(0, 32)
}

test.each(seeds)('seed %i writes what the release writes', async (seed) => {
  const digest = await digestOfRun(seed)
  if (seed < DIGESTS.length) expect(digest).toBe(DIGESTS[seed])
})

test('those runs reached what rules 2 change', () => {
  const changed = [
    'oracle_missed',
    'undecided',
    'voted',
    'bond_forfeited',
    'deal_cancelled',
    'admin_approved',
    'writer_removed',
    'remainder_paid',
    'market_extended'
  ]
  expect(changed.filter((what) => !reached.has(what))).toEqual([])
})
