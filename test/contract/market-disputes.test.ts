import { describe, expect, test } from 'vitest'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { person } from '../support/contract.ts'
import {
  a,
  accept,
  b,
  balances,
  burnedIn,
  CLOSES_MS,
  c,
  cancel,
  claim,
  create,
  creator,
  DISPUTABLE,
  dispute,
  fundedSubnet,
  get,
  marketAfter,
  oracle,
  play,
  RESOLVE_MS,
  report,
  resolve,
  split,
  stake,
  vote,
  WINDOW_MS
} from './market-setup.ts'

const [first, second, third] = ['admin', 'indexer 2', 'indexer 3'].map(person)
const majority = (outcome) => [
  [first, vote(outcome)],
  [second, vote(outcome)]
]
const objection = [c, dispute('no')]

/** The oracle has said yes, a moment before resolve_by, on a pool of 1,000 with a fee of 10. */
function proposed(steps, rules) {
  const before = [[a, stake('yes', 600)], [b, stake('no', 400)], RESOLVE_MS - 1, [oracle, resolve('yes')]]
  return marketAfter({ ...DISPUTABLE, oracle_fee_bps: 100 }, [...before, ...steps], { indexers: 3, rules })
}

/** What the oracle, a, b, c and the second indexer have gained, stakes aside, and what was burned. */
async function gainsOf(subnet) {
  expect(await subnet.brokenInvariants()).toEqual([])
  const start = [10_000, 9400, 9600, 10_000, 0]
  const now = await balances(subnet, oracle, a, b, c, second)
  return [...now.map((balance, at) => balance - start[at]), await burnedIn(subnet)]
}

const marksOf = async (subnet) => {
  const record = await subnet.query({ op: 'oracle_get' }, oracle)
  return ['resolved', 'voided', 'missed', 'overturned'].filter((mark) => record[mark] > 0).join()
}

describe('disputes', () => {
  const tie = (op) => split({ yes: 1, no: 1 }, op)
  test.each([
    ['nobody disputes', [WINDOW_MS], 'yes', [10, 0, 0, 0, 0, 0], 'resolved'],
    ['the oracle is upheld', [objection, ...majority('yes')], 'yes', [160, 0, 0, -300, 75, 0], 'resolved'],
    ['it is overturned', [objection, ...majority('no')], 'no', [-300, 0, 0, 150, 75, 0], 'overturned'],
    ['both were wrong', [objection, ...majority('void')], 'void', [-300, 0, 0, -300, 300, 0], 'overturned'],
    ['nobody votes', [objection, WINDOW_MS], 'yes', [160, 0, 0, -300, 0, 150], ''],
    ['too few vote', [objection, [second, vote('no')], WINDOW_MS], 'yes', [160, 0, 0, -300, 75, 75], ''],
    [
      'an outvoted indexer',
      [objection, [second, vote('yes')], [first, vote('no')], [third, vote('no')]],
      'no',
      [-300, 0, 0, 150, 0, 0],
      'overturned'
    ],
    [
      'the oracle disputes itself',
      [[oracle, dispute('no')], ...majority('no')],
      'no',
      [-150, 0, 0, 0, 75, 0],
      'overturned'
    ],
    [
      'a false dispute comes first',
      [[b, dispute('void')], objection, ...majority('no')],
      'no',
      [-300, 0, -300, 300, 150, 0],
      'overturned'
    ],
    [
      'a tie was right, however it is spelt',
      [
        [c, tie('market_dispute')],
        [first, tie('market_vote')],
        [second, split('no=50,yes=50', 'market_vote')]
      ],
      'yes 50%, no 50%',
      [-300, 0, 0, 150, 75, 0],
      'overturned'
    ]
  ])('%s', async (_, steps, outcome, gains, marks) => {
    const subnet = await proposed(steps)
    expect([(await subnet.query(get)).outcome, await gainsOf(subnet), await marksOf(subnet)]).toEqual([
      outcome,
      gains,
      marks
    ])
  })

  test('an early dispute cuts no later one short, and a late one adds no time', async () => {
    const subnet = await proposed([
      [b, dispute('void')],
      WINDOW_MS - 1,
      objection,
      WINDOW_MS - 1,
      [a, tie('market_dispute')]
    ])
    const {
      disputes,
      dispute: { vote_by_at },
      proposal
    } = await subnet.query(get)
    expect(disputes.map(({ disputer }) => disputer)).toEqual([b.address, c.address, a.address])
    expect(vote_by_at).toBe(proposal.dispute_by_at + WINDOW_MS)
  })
})

describe('a silent oracle', () => {
  const trades = [
    [a, stake('yes', 600)],
    [b, stake('no', 400)]
  ]
  const silence = (steps, first = [[oracle, accept]]) =>
    marketAfter({ ...DISPUTABLE, oracle_fee_bps: 100 }, [...first, ...trades, RESOLVE_MS, ...steps], {
      indexers: 3
    })

  test.each([
    ['loses its bond to whoever answers', [[c, resolve('yes')], WINDOW_MS], 'yes', [-300, 0, 0, 300, 0, 0]],
    ['loses it though nobody answers', [WINDOW_MS], 'void', [-300, 0, 0, 0, 0, 300]],
    ['earns no fee by answering late', [[oracle, resolve('yes')], WINDOW_MS], 'yes', [0, 0, 0, 0, 0, 0]],
    [
      'loses it to whoever corrects a false answer',
      [[b, resolve('no')], [c, dispute('yes')], ...majority('yes')],
      'yes',
      [-300, 0, -300, 450, 75, 0]
    ]
  ])('%s', async (_, steps, outcome, gains) => {
    const subnet = await silence(steps)
    expect([(await subnet.query(get)).outcome, await gainsOf(subnet), await marksOf(subnet)]).toEqual([
      outcome,
      gains,
      'missed'
    ])
  })

  test('that never accepted loses nothing, and others answer all the same', async () => {
    const subnet = await silence([], [])
    expect(await subnet.query(get)).toMatchObject({
      state: 'closed',
      oracle_accepted: false,
      answer_by_at: subnet.nowMs + WINDOW_MS
    })
    await play(subnet, [[c, resolve('yes')], WINDOW_MS])
    expect([await gainsOf(subnet), await marksOf(subnet)]).toEqual([[0, 0, 0, 0, 0, 0], ''])
    expect(await subnet.must(a, claim)).toMatchObject({ payout: 1000 })
  })

  test('an outage gives back the time to answer in its place', async () => {
    const subnet = await silence([])
    subnet.outage(10 * WINDOW_MS)
    await subnet.append([])
    await play(subnet, [WINDOW_MS - 1, [c, resolve('yes')]])
    expect((await subnet.query(get)).proposal).toMatchObject({ proposer: c.address })
  })

  test.each([
    ['is cancelled', [[creator, cancel]]],
    ['stayed empty', [RESOLVE_MS + WINDOW_MS]],
    ['it answers', [CLOSES_MS, [oracle, resolve('no')], WINDOW_MS]]
  ])('the one bond of an oracle comes back from a market that %s', async (_, steps) => {
    const subnet = await marketAfter(DISPUTABLE, [[oracle, accept]])
    expect(await subnet.query({ op: 'balance' }, oracle)).toMatchObject({ balance: 9700, locked: 300 })
    await play(subnet, steps)
    expect(await subnet.query({ op: 'balance' }, oracle)).toMatchObject({ balance: 10_000, locked: 0 })
  })

  test('answers in markets that nobody else is in make no record', async () => {
    const subnet = await marketAfter({}, [[oracle, stake('yes', 5)], CLOSES_MS, [oracle, resolve('yes')]])
    expect(await marksOf(subnet)).toBe('')
  })
})

describe('a market made under rules 1', () => {
  // The state and outcome that follow, what the oracle and the disputer gained, and the oracle's mark.
  test.each([
    ['the window is nearly over', [WINDOW_MS - 1], 'proposed', null, [-300, 0], {}],
    ['nobody disputes', [WINDOW_MS], 'resolved', 'yes', [10, 0], { resolved: 1 }],
    ['a last-moment dispute', [WINDOW_MS - 1, objection, WINDOW_MS - 1], 'disputed', null, [-300, -300], {}],
    [
      'the oracle is upheld',
      [objection, ...majority('yes')],
      'resolved',
      'yes',
      [310, -300],
      { resolved: 1 }
    ],
    ['it is overturned', [objection, ...majority('no')], 'resolved', 'no', [-300, 300], { overturned: 1 }],
    ['both were wrong', [objection, ...majority('void')], 'void', 'void', [0, 0], { overturned: 1 }],
    [
      'void was right',
      [[c, dispute('void')], ...majority('void')],
      'void',
      'void',
      [-300, 300],
      { overturned: 1 }
    ],
    [
      'a split vote',
      [objection, [first, vote('yes')], [second, vote('no')], WINDOW_MS],
      'void',
      'void',
      [0, 0],
      {}
    ],
    ['no vote is not a vote for void', [[c, dispute('void')], WINDOW_MS], 'void', 'void', [0, 0], {}],
    [
      'a changed vote',
      [objection, [first, vote('yes')], [first, vote('no')], [third, vote('yes')]],
      'disputed',
      null,
      [-300, -300],
      {}
    ],
    [
      'the oracle disputes itself',
      [[oracle, dispute('no')], ...majority('no')],
      'resolved',
      'no',
      [0, 0],
      { overturned: 1 }
    ]
  ])('%s', async (_, steps, state, outcome, gains, marks) => {
    const subnet = await proposed([[first, { op: 'activate_rules', version: 2 }], ...steps], 1)
    expect(await subnet.query(get)).toMatchObject({ state, outcome })
    expect(await balances(subnet, oracle, c)).toEqual(gains.map((gain) => 10_000 + gain))
    expect((await subnet.query({ op: 'balance' }, oracle)).locked).toBe(outcome ? 0 : 300)
    expect(await subnet.query({ op: 'oracle_get' }, oracle)).toMatchObject({
      resolved: 0,
      voided: 0,
      missed: 0,
      overturned: 0,
      ...marks
    })
    expect(await subnet.brokenInvariants()).toEqual([])
  })

  test('has none of the newer ops, and is void as soon as its oracle is late', async () => {
    const activation = [first, { op: 'activate_rules', version: 2 }]
    const subnet = await marketAfter(DISPUTABLE, [activation, CLOSES_MS], { rules: 1 })
    for (const [who, command] of [
      [oracle, accept],
      [creator, cancel],
      [oracle, split('yes=1,no=1')]
    ]) {
      expect((await subnet.tx(who, command)).code).toBe('market_too_old')
    }
    await subnet.advance(RESOLVE_MS - CLOSES_MS)
    expect([(await subnet.query(get)).state, await marksOf(subnet)]).toEqual(['void', 'missed'])
  })
})

describe('votes', () => {
  test("a removed indexer's vote lapses", async () => {
    const subnet = await proposed([
      objection,
      [third, vote('no')],
      [first, { op: 'remove_indexer', address: third.address }]
    ])
    subnet.indexers.pop()
    expect(await subnet.must(first, vote('no'))).toMatchObject({ state: 'disputed', votes: 1, needed: 2 })
  })

  test('votes that have become a majority are counted when one is cast again', async () => {
    const removals = [third, second].map(({ address }) => [first, { op: 'remove_indexer', address }])
    const subnet = await proposed([objection, [first, vote('no')], ...removals])
    expect(await subnet.must(first, vote('no'))).toMatchObject({ state: 'resolved', votes: 1, needed: 1 })
  })

  test.each([
    ['to dispute', [], [objection], 'disputed'],
    ['to vote', [objection], majority('no'), 'resolved']
  ])('an outage gives back the time %s', async (_, before, after, state) => {
    const subnet = await proposed(before)
    subnet.outage(10 * WINDOW_MS)
    await subnet.append([])
    await play(subnet, [WINDOW_MS - 1, ...after])
    expect((await subnet.query(get)).state).toBe(state)
  })

  test('two bonds may be the whole supply', async () => {
    const bond = (MAX_AMOUNT - 1) / 2
    const subnet = await marketAfter({ ...DISPUTABLE, dispute_bond: bond }, [CLOSES_MS], {
      each: 0,
      supply: MAX_AMOUNT
    })
    const funds = [oracle, c].map(({ address }) => [first, { op: 'transfer', to: address, amount: bond }])
    await play(subnet, [...funds, [oracle, resolve('yes')], objection, [first, vote('no')]])
    expect(await balances(subnet, oracle, c)).toEqual([0, bond + Math.floor(bond / 2)])
  })
})

describe('feed reports', () => {
  const source = { url: 'HTTPS://Example.com:443/btc?in=usd#now', path: 'usd', op: 'gte', value: 0.5 }
  const allow = { op: 'feed_allow', origins: ['https://EXAMPLE.com/'] }

  test.each([
    ['one of three', [[first, report('yes')]], { state: 'closed' }],
    [
      'two that differ',
      [
        [first, report('yes')],
        [second, report('no')]
      ],
      { state: 'closed' }
    ],
    [
      'two that agree',
      [
        [first, report('no')],
        [third, report('no')]
      ],
      { outcome: 'no' }
    ],
    ['none in time', [[first, report('no')], RESOLVE_MS], { state: 'void', void_reason: 'feed_failed' }]
  ])('%s', async (_, steps, expected) => {
    const subnet = await fundedSubnet({ indexers: 3 })
    await play(subnet, [[first, allow], [third, allow], [creator, create({ source })], CLOSES_MS, ...steps])
    expect(await subnet.query(get)).toMatchObject({
      ...expected,
      oracle_address: null,
      source: { url: 'https://example.com/btc?in=usd', path: 'usd', op: '>=', value: 0.5 }
    })
  })
})
