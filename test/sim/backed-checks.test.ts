// A check that cannot fail would prove nothing.
import { expect, test } from 'vitest'
import { FEE, TNK } from '../../harness/msb/ledger.js'
import { checks } from '../../sim/backed/checks.js'

const payout = { position: 20, hash: 'h', from: 'treasury', to: 'bob', amount: TNK }
const revived = { ...payout, from: 'earlier', hash: 'revived' }
const withRevival = { treasuries: ['earlier', 'treasury'], transfers: [payout, revived] }
const sound = {
  isAtRest: true,
  treasuries: ['treasury'],
  balances: [9n * TNK - FEE],
  supply: 897_000_000,
  cursor: 21,
  transfers: [payout],
  withdrawals: [{ withdrawal_id: '1', state: 'paid', to: 'bob', amount: 100_000_000, hash: 'h' }],
  deposited: 10n * TNK,
  credited: 10n * TNK,
  haltedOn: [],
  broken: []
}

test.each([
  [[], {}],
  [[], { isAtRest: false, cursor: 20, supply: 1_000_000_000 }],
  [['reserves ≥ supply'], { supply: 897_000_001 }],
  [['paid at most once'], { transfers: [payout, { ...payout, hash: 'revived' }] }],
  [[], { ...withRevival, haltedOn: ['revived'] }],
  [['paid at most once'], withRevival],
  [['paid at most once'], { transfers: [payout, { ...payout, hash: 'again' }], haltedOn: ['again'] }],
  [['paid as recorded'], { transfers: [{ ...payout, from: 'stranger' }] }],
  [['credited exactly once'], { credited: 20n * TNK }],
  [["the contract's invariants"], { broken: ['one'] }]
])('what fails is %j', (failing, change) => {
  expect(Object.keys(checks).filter((name) => checks[name]({ ...sound, ...change }))).toEqual(failing)
})
