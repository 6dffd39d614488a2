import type { Address } from '../kernel/address.ts'
import { asTyped, decimalText, inTnk } from '../kernel/denomination.ts'
import { commonErrors, type Reject, rejectWith } from '../kernel/errors.ts'
import { type Emit, emitWith } from '../kernel/events.ts'
import { shortAddress } from '../kernel/words.ts'

const HALTS = {
  paid_twice: 'an expired transfer came back to life and was executed',
  unknown_transfer: 'TNK left the treasury by a transfer that the contract never asked for',
  shortfall: 'a transfer left the reserves short of what is owed'
}

export type Halt = { reason: keyof typeof HALTS; hash: string } | { reason: 'fee_rose'; fee: number }

type Arrival = { address: Address; units: string; hash: string }

export const exactTnk = (units: string | bigint) => `${decimalText(BigInt(units), 18)} TNK`

export function haltText(e: Halt): string {
  const why =
    e.reason === 'fee_rose' ? `the MSB's fee has risen to ${inTnk(e.fee)}` : `${HALTS[e.reason]} (${e.hash})`
  return `Withdrawals are stopped, because ${why}. The admin can look into it and run /resume_withdrawals.`
}

export const feeNeededText = ({ fee }: { fee: number }) =>
  `The treasury must move to a new address, which costs ${inTnk(fee)} that the admin does not have. Anybody can pay it: /treasury_fund --amount ${asTyped(inTnk, fee)}`

export const errors = {
  ...commonErrors,
  not_backed: (_: object) =>
    "This subnet's credits are not backed by TNK. That is chosen at founding, with --backed tnk.",
  out_of_turn: (_: object) => 'That step is not awaited from this account, or not any more.',
  withdrawals_halted: haltText,
  daily_cap: (e: { cap: number; room: number; field: string }) =>
    `At most ${inTnk(e.cap)} may leave this subnet in 24 hours, which leaves ${inTnk(e.room)} for now.`,
  to_treasury: (_: { field: string }) =>
    "That is this subnet's own treasury, so the TNK would be lost to you.",
  nothing_to_refund: (_: object) => 'Nothing that this account has sent is left uncredited.',
  too_late_to_cancel: (e: { withdrawal_id: string }) =>
    `Withdrawal ${e.withdrawal_id} has ended, or may have been signed, and nothing cancels a signed transfer.`,
  not_halted: (_: object) => 'Withdrawals are not stopped.',
  shortfall: (e: { shortfall: number }) =>
    `The reserves are ${inTnk(e.shortfall)} short. Make that up with /treasury_fund, or add --accept-shortfall.`
}

export const events = {
  deposited: (e: { address: Address; amount: number; hash: string }) =>
    `${shortAddress(e.address)} deposited ${inTnk(e.amount)}.`,
  deposit_uncredited: (e: Arrival & { reason: 'cap' | 'dust' }) =>
    `${exactTnk(e.units)} from ${shortAddress(e.address)} is ${e.reason === 'cap' ? "over the treasury's cap" : 'less than a credit'}. Its sender can get it back with /deposit_refund.`,
  deposit_late: (e: Arrival) =>
    `${shortAddress(e.address)} sent ${exactTnk(e.units)} to an earlier treasury. It is credited once it has been moved.`,
  deposit_deferred: (e: Arrival & { reason: 'fee' | 'spent' }) =>
    `${exactTnk(e.units)} that ${shortAddress(e.address)} sent to an earlier treasury ${e.reason === 'fee' ? 'is less than the fee for moving it' : 'was spent by an old transfer'}. It is credited once the surplus covers it.`,
  deposit_lost: (e: Arrival) =>
    `${exactTnk(e.units)} that ${shortAddress(e.address)} sent to an earlier treasury was taken by those who held its key, and is lost.`,
  withdrawal_requested: (e: { withdrawal_id: string; address: Address; to: string; units: string }) =>
    `${shortAddress(e.address)} asked for ${exactTnk(e.units)}, as withdrawal ${e.withdrawal_id}.`,
  withdrawal_sent: (e: { withdrawal_id: string; hash: string }) =>
    `Withdrawal ${e.withdrawal_id} is signed, and waits for the MSB to confirm it.`,
  withdrawal_paid: (e: Arrival & { withdrawal_id: string }) =>
    `Withdrawal ${e.withdrawal_id} has been paid: ${exactTnk(e.units)}.`,
  withdrawal_cancelled: (e: { withdrawal_id: string; address: Address }) =>
    `Withdrawal ${e.withdrawal_id} was cancelled.`,
  payment_hash_taken: (e: { address: Address; hash: string }) =>
    `${shortAddress(e.address)} took the hash of one of the treasury's transfers, which will be made anew.`,
  payment_reclaimed: (e: { address: Address; amount: number; hash: string }) =>
    `${shortAddress(e.address)} was paid twice, so ${inTnk(e.amount)} is taken back from its balance.`,
  withdrawals_halted: haltText,
  withdrawals_resumed: (e: { shortfall: number }) =>
    `Withdrawals go on${e.shortfall > 0 ? `, though the reserves are ${inTnk(e.shortfall)} short` : ''}.`,
  caps_changed: (e: { treasury_cap: number; daily_cap: number }) =>
    `The treasury now takes up to ${inTnk(e.treasury_cap)}, and pays out up to ${inTnk(e.daily_cap)} a day.`,
  treasury_changed: (e: { treasury: string; signers: number }) =>
    `The treasury is now ${e.treasury}, held by ${e.signers} indexers.`,
  treasury_swept: (e: { units: string; hash: string }) =>
    `${exactTnk(e.units)} has moved to the new treasury.`,
  treasury_funded: (e: { address: Address; amount: number }) =>
    `${shortAddress(e.address)} paid ${inTnk(e.amount)} towards the treasury's costs.`,
  treasury_fee_needed: feeNeededText,
  msb_fee_changed: (e: { fee: number }) => `A transfer on the MSB now costs ${inTnk(e.fee)}.`,
  treasury_key_disputed: (e: { address: Address; against: Address }) =>
    `${shortAddress(e.address)} says that ${shortAddress(e.against)} has spoiled the making of a treasury key. One of them is at fault.`
}

export const reject: Reject<typeof errors> = rejectWith
export const emit: Emit<typeof events> = emitWith
