// What must hold on a backed subnet, judged by the MSB's own log and not by the contract's books.
import { FEE } from '../../harness/msb/ledger.js'

const UNITS_PER_CREDIT = 10n ** 10n

const total = (amounts) => amounts.reduce((sum, amount) => sum + amount, 0n)

function payoutsIn({ transfers, treasuries }) {
  return transfers.filter(({ from, to }) => treasuries.includes(from) && !treasuries.includes(to))
}

/** A payout that the contract has yet to hear of is still in the supply, in its escrow. */
function reservesCoverSupply(record) {
  const unheard = payoutsIn(record).filter(({ position }) => position >= record.cursor)
  const reserves = total(record.balances) + total(unheard.map(({ amount }) => amount + FEE))
  const supply = BigInt(record.supply) * UNITS_PER_CREDIT
  return reserves < supply && `the treasuries hold ${reserves}, and the supply is ${supply}`
}

/**
 * Each withdrawal of a run has a recipient of its own. Nothing can keep a transfer that revives from spending a late
 * deposit. But it must leave an earlier treasury, and stop withdrawals as soon as the contract hears of it.
 */
function paidAtMostOnce(record) {
  const { treasuries, cursor, haltedOn } = record
  const isRevival = ({ from, hash, position }) =>
    from !== treasuries.at(-1) && (position >= cursor || haltedOn.includes(hash))
  const recipients = payoutsIn(record).flatMap((payout) => (isRevival(payout) ? [] : payout.to))
  const twice = recipients.find((to, at) => recipients.indexOf(to) !== at)
  return twice && `${twice} was paid twice`
}

function paidAsRecorded(record) {
  if (!record.isAtRest) return undefined
  for (const { withdrawal_id, state, to, amount, hash } of record.withdrawals) {
    const paid = payoutsIn(record).find(
      (payout) => payout.to === to && !record.haltedOn.includes(payout.hash)
    )
    const holds =
      state === 'paid'
        ? paid?.hash === hash && paid.amount === BigInt(amount) * UNITS_PER_CREDIT
        : state === 'cancelled' && !paid
    if (!holds)
      return `withdrawal ${withdrawal_id} is ${state}, and the MSB paid ${paid?.amount ?? 'nothing'}`
  }
}

function creditedOnce({ isAtRest, deposited, credited }) {
  const isRight = isAtRest ? credited === deposited : credited <= deposited
  return !isRight && `${deposited} was deposited, and ${credited} credited`
}

export const checks = {
  'reserves ≥ supply': reservesCoverSupply,
  'paid at most once': paidAtMostOnce,
  'paid as recorded': paidAsRecorded,
  'credited exactly once': creditedOnce,
  "the contract's invariants": ({ broken }) => broken[0]
}
