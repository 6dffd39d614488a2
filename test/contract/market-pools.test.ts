import { describe, expect, test } from 'vitest'
import { simulate } from '../../contract/execute.ts'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { POSITIONS_PER_STEP } from '../../contract/markets/remainder.ts'
import { marketStake } from '../../contract/markets/trading.ts'
import { person } from '../support/contract.ts'
import {
  a,
  accept,
  b,
  balances,
  CLOSES_MS,
  c,
  claim,
  close,
  create,
  creator,
  escrowKeys,
  get,
  marketAfter,
  oracle,
  play,
  RESOLVE_MS,
  resolve,
  stake
} from './market-setup.ts'

const payoutOf = async (subnet, who) => (await subnet.tx(who, claim)).data?.payout ?? 0

describe('payouts', () => {
  // Stakes are A's, B's and C's; then come their payouts, the oracle's fee and the creator's remainder.
  test.each([
    ['a sole winner takes the pot', {}, 'yes 500, no 200', 'yes', [700, 0, 0], 0, 0],
    ['pools of 1,000 and 500 pay 300 on 200', {}, 'yes 200, yes 800, no 500', 'yes', [300, 1200, 0], 0, 0],
    ['3e10 alone in a pot of 1e11', {}, 'yes 3e10, no 7e10', 'yes', [1e11, 0, 0], 0, 0],
    ["the remainder is the creator's", {}, 'yes 1, yes 2, no 2', 'yes', [1, 3, 0], 0, 1],
    ['void refunds', { oracle_fee_bps: 1000 }, 'yes 500, no 200', 'void', [500, 200, 0], 0, 0],
    ['nobody backed the winner', { oracle_fee_bps: 1000 }, 'no 500, no 200', 'yes', [500, 200, 0], 0, 0],
    ['the fee comes first', { oracle_fee_bps: 250 }, 'yes 100, yes 200, no 701', 'yes', [325, 650, 0], 25, 1],
    ['three outcomes', { outcomes: ['x', 'y', 'z'] }, 'x 10, y 20, z 30', 'y', [0, 60, 0], 0, 0],
    [
      'near the cap',
      {},
      'yes 1e15, yes 5e14, no 1700000000000002',
      'yes',
      [2133333333333334, 1066666666666667, 0],
      0,
      1
    ]
  ])('%s', async (_, terms, stakes, outcome, payouts, fee, remainder) => {
    const each = 1.8e15
    const steps = stakes
      .split(', ')
      .map((typed, i) => [[a, b, c][i], stake(typed.split(' ')[0], Number(typed.split(' ')[1]))])
    const subnet = await marketAfter(terms, [...steps, CLOSES_MS, [oracle, resolve(outcome)]], {
      each,
      supply: MAX_AMOUNT
    })

    // Neither waits for anybody's claim.
    expect(await balances(subnet, oracle, creator)).toEqual([each + fee, each + remainder])
    expect([await payoutOf(subnet, a), await payoutOf(subnet, b), await payoutOf(subnet, c)]).toEqual(payouts)
    expect(escrowKeys(subnet)).toEqual([])
    expect(await subnet.brokenInvariants()).toEqual([])
  })

  test('stakes on both sides, and repeated ones, add up', async () => {
    const subnet = await marketAfter({}, [
      [a, stake('yes', 100)],
      [a, stake('no', 50)],
      [b, stake('yes', 200)],
      [a, stake('yes', 100)]
    ])
    expect((await subnet.query(get, a)).position).toMatchObject({
      stakes: { yes: 200, no: 50 },
      staked: 250,
      payouts: { yes: 225, no: 450 },
      claimable: 0
    })
    await play(subnet, [
      [oracle, close],
      [oracle, resolve('yes')]
    ])
    expect(await payoutOf(subnet, a)).toBe(225)
  })

  test('the remainder of a crowd is found over several batches, while people claim', async () => {
    const subnet = await marketAfter({}, [[b, stake('no', 1000)]])
    const crowd = []
    for (let i = 0; i < 2 * POSITIONS_PER_STEP + 44; i++) crowd.push(await subnet.account(`staker ${i}`, 7))
    await subnet.append(await Promise.all(crowd.map((who) => subnet.sign(who, stake('yes', 7)))))
    await play(subnet, [CLOSES_MS, [oracle, resolve('yes')], [crowd[0], claim], [crowd.at(-1), claim]])
    expect(await subnet.balance(creator)).toBe(10_000)
    expect(await subnet.brokenInvariants()).toEqual([])

    await subnet.advance(10)
    expect(await subnet.balance(creator)).toBe(10_000 + 3100 - 300 * 10)
    expect(await subnet.brokenInvariants()).toEqual([])
  })

  test('a simulated stake quotes its payout', async () => {
    const subnet = await marketAfter({ oracle_fee_bps: 1000 }, [
      [a, stake('yes', 800)],
      [b, stake('no', 500)]
    ])
    const args = { market_id: 1, side: 'yes', amount: 200 }
    const quote = await simulate(await subnet.context(), c.address, marketStake, args, subnet.nowMs)
    expect(quote).toEqual({
      spent: 200,
      data: { market_id: '1', side: 'yes', amount: 200, payout_if_won: 270 }
    })
  })

  test('a stake writes one row of its own besides the account', async () => {
    const subnet = await marketAfter({})
    const { writes } = await subnet.append([
      await subnet.sign(a, stake('yes', 1)),
      await subnet.sign(b, stake('no', 1))
    ])
    const keys = writes.map(([key]) => key).filter((key) => key.startsWith('market'))
    expect(keys).toEqual([
      'market/a1/book',
      ...[a, b].map((who) => `market_position/${who.address}/a1`).sort()
    ])
  })
})

describe('deadlines', () => {
  test.each([
    ['stake', CLOSES_MS, a, stake('yes', 1), [undefined, 'market_closed', 'market_closed']],
    ['close', CLOSES_MS, oracle, close, [undefined, 'market_closed', 'market_closed']],
    [
      'resolve around the close',
      CLOSES_MS,
      oracle,
      resolve('yes'),
      ['market_not_closed', undefined, undefined]
    ],
    [
      'void around the close',
      CLOSES_MS,
      oracle,
      resolve('void'),
      ['market_not_closed', undefined, undefined]
    ],
    ['resolve', RESOLVE_MS, oracle, resolve('yes'), [undefined, 'already_resolved', 'already_resolved']],
    ['claim the refund', RESOLVE_MS, a, claim, ['market_not_resolved', undefined, undefined]]
  ])('%s one tick before, at and after', async (_, deadlineMs, sender, command, codes) => {
    for (const [i, offsetMs] of [-1, 0, 1].entries()) {
      const subnet = await marketAfter({}, [[a, stake('yes', 5)], deadlineMs + offsetMs])
      expect((await subnet.tx(sender, command)).code).toBe(codes[i])
    }
  })

  test('a missed deadline voids the market and marks the oracle', async () => {
    const subnet = await marketAfter({}, [[oracle, accept], CLOSES_MS])
    const record = () => subnet.query({ op: 'oracle_get' }, oracle)
    expect((await record()).awaiting).toMatchObject([{ market_id: '1' }])
    await subnet.advance(RESOLVE_MS)
    expect(await subnet.events('market_voided')).toMatchObject([{ market_id: '1', reason: 'oracle_missed' }])
    expect(await record()).toMatchObject({ resolved: 0, missed: 1, awaiting: [] })
  })

  test('while one clock in three is past a deadline, neither side of it is allowed', async () => {
    const subnet = await marketAfter({}, [CLOSES_MS - 1], { indexers: 3 })
    const ahead = { stampMs: subnet.nowMs + 10 * RESOLVE_MS }
    expect((await subnet.tx(a, stake('yes', 1), ahead)).code).toBe('market_closed')
    expect((await subnet.tx(oracle, resolve('yes'), ahead)).code).toBe('market_not_closed')
    await subnet.must(a, stake('yes', 1))
    await subnet.advance(1)
    expect((await subnet.tx(oracle, resolve('yes'), ahead)).code).toBe('deadline_passed')
    expect((await subnet.must(oracle, resolve('yes'))).state).toBe('resolved')
  })

  test.each([
    ['both deadlines', 0, 10 * RESOLVE_MS],
    ['the close and nearly all the time after it', 0, RESOLVE_MS - 1],
    ['resolve_by', RESOLVE_MS - 1, 5000]
  ])('an outage over %s gives the oracle its time again, and stakers none', async (_, upMs, downMs) => {
    const subnet = await marketAfter({}, [upMs])
    subnet.outage(downMs)
    expect((await subnet.tx(a, stake('yes', 1))).code).toBe('market_closed')
    await subnet.advance(RESOLVE_MS - CLOSES_MS - 1)
    expect((await subnet.query(get)).state).toBe('closed')
    await subnet.advance(1)
    expect((await subnet.query(get)).state).toBe('void')
  })
})

describe('outcomes', () => {
  test.each([
    [['Real Madrid', 'Ajax'], '  real   MADRID ', 'Real Madrid'],
    [['Caf\u00e9', 'Cafe'], 'CAFE\u0301', 'Caf\u00e9'],
    [['Straße', 'Weg'], 'STRASSE', 'Straße'],
    [['ΟΔΟΣ', 'Да'], 'οδοσ', 'ΟΔΟΣ'],
    [['__proto__', 'constructor'], '__PROTO__', '__proto__'],
    [[10, 1], '1', '1'],
    [
      Array.from({ length: 64 }, (_, i) => `${i}`.padEnd(64, '語')),
      '63'.padEnd(64, '語'),
      '63'.padEnd(64, '語')
    ]
  ])('set %#', async (outcomes, typed, name) => {
    const subnet = await marketAfter({ outcomes }, [
      [a, stake(typed, 5)],
      CLOSES_MS,
      [oracle, resolve(typed)]
    ])
    const market = JSON.parse(JSON.stringify(await subnet.query(get)))
    expect(market).toMatchObject({ outcome: name, outcomes: outcomes.map(String) })
    expect(Object.entries(market.pools).filter(([, pool]) => pool > 0)).toEqual([[name, 5]])
  })
})

describe('reading', () => {
  test('market_get shows the odds, and that the oracle staked', async () => {
    const subnet = await marketAfter({ category: ' Weather' }, [[a, stake('YES', '500')]])
    expect(await subnet.query(get)).toMatchObject({ oracle_staked: false, position: null })
    await subnet.must(oracle, stake('no', 250))
    expect(await subnet.query(get)).toMatchObject({
      state: 'open',
      outcome: null,
      category: 'weather',
      pools: { yes: 500, no: 250 },
      total_pool: 750,
      prices: { yes: 0.666667, no: 0.333333 },
      oracle_staked: true,
      oracle_stakes: { yes: 0, no: 250 }
    })
  })

  test('lists page newest first, and filter', async () => {
    const subnet = await marketAfter({})
    for (let id = 2; id <= 12; id++) {
      await subnet.must(creator, create({ category: id % 2 ? 'odd' : 'even' }))
      await subnet.must(a, { ...stake('yes', id), market_id: id })
    }
    await play(subnet, [
      [oracle, { ...close, market_id: 9 }],
      [oracle, { ...resolve('yes'), market_id: 9 }]
    ])
    const pages = async (command, cursor) => {
      const page = await subnet.query({ ...command, cursor }, a)
      const ids = page.items.map((item) => item.market_id).join(' ')
      return page.cursor ? `${ids} | ${await pages(command, page.cursor)}` : ids
    }
    expect(await pages({ op: 'market_list', limit: 6 })).toBe('12 11 10 9 8 7 | 6 5 4 3 2 1')
    expect(await pages({ op: 'market_list', limit: 2, category: 'ODD', state: 'open', min_pool: 5 })).toBe(
      '11 7 | 5'
    )
    expect(await pages({ op: 'my_stakes', limit: 5 })).toBe('12 11 10 9 8 | 7 6 5 4 3 | 2')
    expect(await pages({ op: 'my_stakes', claimable: 1 })).toBe('9')
    expect((await subnet.query({ op: 'balance' }, a)).locked).toBe(77 - 9)
  })
})

test('a named oracle needs no admission, and a removed staker can still claim', async () => {
  const outsider = person('outsider')
  const subnet = await marketAfter({ oracle_address: outsider.address }, [[a, stake('yes', 5)]])
  await play(subnet, [
    [subnet.admin, { op: 'remove_writer', address: a.address }],
    [outsider, close],
    [outsider, resolve('yes')]
  ])
  expect(await payoutOf(subnet, a)).toBe(5)
})

test.each([
  ['escrow/market/a1', 4, 'market 1 holds 4, but its pot is 5'],
  ['market/a1/book', { totals: [4, 1], pot: 5 }, 'market 1 has 4 on yes, but its positions have 5'],
  ['timer/m1800000060000/market_deadline/a1', undefined, 'market 1 is open, but has no timer']
])('the invariants notice a wrong %s', async (key, row, problem) => {
  const subnet = await marketAfter({}, [[a, stake('yes', 5)]])
  subnet.state.write([[key, row]])
  expect((await subnet.brokenInvariants()).join()).toContain(problem)
})
