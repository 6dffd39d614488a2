// Random histories of two markets, with amounts from 1 to near the whole supply.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { TestSubnet } from '../support/contract.ts'
import {
  a,
  accept,
  amounts,
  b,
  balances,
  burnedIn,
  buy,
  c,
  cancel,
  claim,
  close,
  create,
  creator,
  dispute,
  escrowKeys,
  fundedSubnet,
  get,
  oracle,
  RESOLVE_MS,
  resolve,
  SEED,
  sell,
  split,
  stake,
  vote,
  WINDOW_MS
} from './market-setup.ts'

const people = [creator, oracle, a, b, c]
const ids = ['1', '2']
const EACH = Math.floor(MAX_AMOUNT / people.length)
const pick = (...values) => fc.noBias(fc.constantFrom(...values))

const terms = fc.record({
  outcomes: pick(['0', '1'], ['0', '1', '2'], ['0', '1', '2', '3', '4', '5', '6']),
  oracle_fee_bps: pick(0, 1, 333, 1000),
  liquidity: fc.option(amounts(Math.floor(EACH / 2)), { nil: undefined, freq: 2 }),
  dispute_bond: fc.option(amounts(EACH), { nil: undefined, freq: 2 })
})

const steps = (kinds, maxLength) =>
  fc.array(
    fc.record({
      kind: pick(...kinds),
      who: pick(...people),
      id: pick(...ids),
      side: pick('0', '1', '2'),
      answer: pick('0', '1', '2', 'void'),
      amount: amounts(EACH)
    }),
    { minLength: maxLength / 2, maxLength }
  )

// Anything may happen at any time, but trades come mostly first, or few histories would get far.
const early = steps(
  [...Array(12).fill('trade'), ...Array(6).fill('sell'), 'transfer', 'claim', 'resolve'],
  24
)
const late = steps(
  'resolve resolve split standIn accept cancel dispute dispute dispute vote vote claim trade wait outage'.split(
    ' '
  ),
  16
)

async function perform(subnet, { kind, who, id, side, answer, amount }) {
  if (kind === 'wait') return subnet.advance(amount % WINDOW_MS)
  if (kind === 'outage') return subnet.outage(amount % RESOLVE_MS)
  if (kind === 'transfer') return subnet.tx(who, { op: 'transfer', to: a.address, amount })
  const { mechanism, position } = await subnet.query({ ...get, market_id: id }, who)
  const [sender, command] = {
    trade: [who, mechanism === 'pool' ? stake(side, amount) : buy(side, amount)],
    sell: [who, sell(side, Math.min(amount, position?.stakes[side] || 1))],
    resolve: [oracle, resolve(answer)],
    standIn: [who, resolve(answer)],
    split: [oracle, split({ 0: 1 + (amount % 99), 1: 99 - (amount % 99) })],
    accept: [oracle, accept],
    cancel: [creator, cancel],
    dispute: [who, dispute(answer)],
    vote: [subnet.admin, vote(answer)],
    claim: [who, claim]
  }[kind]
  return subnet.tx(sender, { ...command, market_id: id })
}

async function afterClaims(subnet, order) {
  const copy = Object.assign(new TestSubnet(), { nowMs: subnet.nowMs })
  copy.state.rows = new Map(subnet.state.rows)
  for (const who of order) for (const id of ids) await copy.tx(who, { ...claim, market_id: id })
  expect(escrowKeys(copy)).toEqual([])
  return [...(await balances(copy, ...people, copy.admin)), await burnedIn(copy)]
}

test('money is conserved, every outcome can be paid, claims commute, and escrows end empty', async () => {
  const seen = new Set()
  const holds = async (markets, first, second, order) => {
    const subnet = await fundedSubnet({ each: EACH, supply: MAX_AMOUNT })
    for (const market of markets) {
      const dispute_window = market.dispute_bond ? WINDOW_MS / 1000 : 0
      await subnet.must(
        creator,
        create({ ...market, dispute_window, mechanism: market.liquidity ? 'lmsr' : 'pool' })
      )
    }
    for (const phase of [first, second]) {
      for (const step of phase) {
        await perform(subnet, step)
        expect(await subnet.brokenInvariants()).toEqual([])
      }
      for (const id of ids) await subnet.tx(oracle, { ...close, market_id: id })
    }

    await subnet.advance(10 * RESOLVE_MS)
    const final = await afterClaims(subnet, people)
    expect(await afterClaims(subnet, order)).toEqual(final)
    expect(final.reduce((sum, balance) => sum + balance)).toBe(MAX_AMOUNT)
    for (const { type, reason } of await subnet.events()) seen.add(reason ?? type)
  }

  const order = fc.shuffledSubarray(people, { minLength: people.length })
  await fc.assert(fc.asyncProperty(fc.tuple(terms, terms), early, late, order, holds), {
    seed: SEED,
    numRuns: 150
  })
  // Histories that were all rejections would prove nothing.
  const reached = [
    'stake_placed',
    'shares_sold',
    'market_resolved',
    'bond_forfeited',
    'bond_lost',
    'voter_paid',
    'answer_overdue',
    'cancelled',
    'remainder_paid',
    'market_extended',
    'winnings_claimed',
    'oracle_missed',
    'oracle_ruled',
    'voted'
  ]
  expect(reached.filter((what) => !seen.has(what))).toEqual([])
})
