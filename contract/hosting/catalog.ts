import type { Address } from '../kernel/address.ts'
import type { Money } from '../kernel/denomination.ts'
import { commonErrors, type Reject, rejectWith } from '../kernel/errors.ts'
import { type Emit, emitWith } from '../kernel/events.ts'
import { byteSize, counted, grouped, relative, shortAddress } from '../kernel/words.ts'

export interface OfDeal {
  hosting_id: string
}

export interface OfSlot extends OfDeal {
  slot: number
  host: Address
}

export interface OfCheck extends OfSlot {
  period: number
}

export const errors = {
  ...commonErrors,
  hosting_ended: (e: OfDeal) =>
    `Deal ${e.hosting_id} has ended. Collect what is yours with hosting_claim. Unless it was cancelled, hosts keep its data for some days, in which its sponsor can run hosting_renew.`,
  no_free_slot: (e: OfDeal) => `Deal ${e.hosting_id} has no free slot.`,
  own_deal: (e: OfDeal) => `The sponsor of deal ${e.hosting_id} cannot host it too.`,
  encoder_cannot_host: (e: OfDeal) =>
    `This account is an encoder of vault ${e.hosting_id}. It could make a shard on demand, so it cannot host one.`,
  already_hosting: (e: OfDeal) => `This account has a slot in deal ${e.hosting_id} already.`,
  former_host: (e: OfDeal) => `This account has hosted deal ${e.hosting_id} before, and cannot come back.`,
  not_hosting: (e: OfDeal) => `This account has no slot in deal ${e.hosting_id}.`,
  record_too_poor: (
    e: OfDeal & { count: 'passes' | 'hours served' | 'evictions'; bound: number; actual: number }
  ) =>
    `Deal ${e.hosting_id} asks for ${e.count === 'evictions' ? 'at most' : 'at least'} ${grouped(e.bound)} ${e.count}, and this host has ${grouped(e.actual)}.`,
  wrong_region: (e: OfDeal & { regions: readonly string[] }) =>
    `Deal ${e.hosting_id} is for hosts whose --region is in ${e.regions.join(' or ')}.`,
  invalid_server: (_: object) => 'The key that is to serve the data has not signed for this host.',
  server_in_use: (e: OfDeal) =>
    `That server key serves a slot of deal ${e.hosting_id} already, and each copy needs its own.`,
  wrong_version: (e: OfDeal & { least: number; latest: number }) =>
    `Deal ${e.hosting_id} takes versions ${e.least} to ${e.latest} from this host.`,
  terms_changed: (e: OfDeal) =>
    `That is not the length that deal ${e.hosting_id} has now. Look again, and repeat.`,
  already_leaving: (e: OfDeal) =>
    `This host is leaving deal ${e.hosting_id} already. It is released once a replacement has passed a challenge, or at the end that hosting_get shows for its slot.`,
  nothing_to_accept: (e: OfDeal) => `This host has accepted all that deal ${e.hosting_id} offers.`,
  not_a_later_version: (e: OfDeal) =>
    `That does not continue what deal ${e.hosting_id} has pinned. A truncated or forked core needs a deal of its own.`,
  nothing_to_update: (e: OfDeal) => `Deal ${e.hosting_id} has that version pinned already.`,
  too_large: (e: { field: string; bytes: number; max_bytes: number }) =>
    `The data has ${counted(e.bytes, 'byte')}, and max_bytes is ${grouped(e.max_bytes)}. Give a larger max_bytes.`,
  nobody_to_challenge: (e: OfDeal) => `Deal ${e.hosting_id} has no host to challenge now.`,
  already_challenged: (e: OfDeal & { next_at: number }, nowMs: number) =>
    `Deal ${e.hosting_id} has had this period's extra challenge. The next period begins ${relative(e.next_at, nowMs)}.`,
  survival_in_doubt: (e: OfDeal) =>
    `A market asks whether deal ${e.hosting_id} survives, and too few of its hosts answer now. Cancel it once they have answered or are evicted. Until then they earn nothing.`,
  no_proof_due: (e: { challenge: number }) =>
    `Challenge ${e.challenge} waits for no proof from this account.`,
  invalid_proof: (e: { challenge: number; index: number }) =>
    `The proof of block ${grouped(e.index)} does not answer challenge ${e.challenge}.`
}

const host = (e: OfSlot) => shortAddress(e.host)

export const events = {
  hosting_created: (
    e: OfDeal & {
      sponsor: Address
      key: string
      bytes: number
      replicas: number
      price: number
      ends_at: number
    },
    money: Money
  ) =>
    `Deal ${e.hosting_id} seeks ${counted(e.replicas, 'host')} for ${byteSize(e.bytes)}, at ${money(e.price)} a period.`,
  hosting_updated: (e: OfDeal & { version: number; bytes: number }) =>
    `Deal ${e.hosting_id} was updated, and pins version ${e.version}, of ${byteSize(e.bytes)}.`,
  hosting_extended: (e: OfDeal & { periods: number; ends_at: number }) =>
    `Deal ${e.hosting_id} now runs for ${counted(e.periods, 'period')}.`,
  hosting_accepted: (e: OfSlot & { version: number; ends_at: number }) =>
    `${host(e)} accepted the new terms of deal ${e.hosting_id}, and holds version ${e.version}.`,
  hosting_ended: (e: OfDeal & { reason: 'expired' | 'cancelled'; refund: number }, money: Money) =>
    `Deal ${e.hosting_id} ${e.reason === 'expired' ? 'has ended' : 'was cancelled'}, with ${money(e.refund)} unspent.`,
  hosting_claimed: (e: OfDeal & { address: Address; amount: number }, money: Money) =>
    `${shortAddress(e.address)} claimed ${money(e.amount)} from deal ${e.hosting_id}.`,
  hosting_lapsed: (e: OfDeal) =>
    `Deal ${e.hosting_id} has lost its last proven copy, or a shard that it could not spare.`,
  slot_opened: (e: OfDeal & { slot: number }) => `Deal ${e.hosting_id} seeks a new host for slot ${e.slot}.`,
  slot_filled: (e: OfSlot & { collateral: number }, money: Money) =>
    `${host(e)} staked ${money(e.collateral)} for slot ${e.slot} of deal ${e.hosting_id}.`,
  slot_stored: (e: OfSlot) => `${host(e)} has shown that it holds the data of deal ${e.hosting_id}.`,
  repair_paid: (e: OfSlot & { amount: number }, money: Money) =>
    `${host(e)} earned ${money(e.amount)} of an evicted host's collateral for repairing deal ${e.hosting_id}.`,
  encoder_paid: (e: OfDeal & { slot: number; encoder: Address; amount: number }, money: Money) =>
    `${shortAddress(e.encoder)} earned ${money(e.amount)} of an evicted host's collateral for rebuilding shard ${e.slot} of deal ${e.hosting_id}.`,
  forfeits_burned: (e: OfDeal & { amount: number }, money: Money) =>
    `Of the collateral that hosts lost in deal ${e.hosting_id}, ${money(e.amount)} was burned.`,
  challenge_requested: (e: OfDeal) => `The sponsor of deal ${e.hosting_id} asked for an extra challenge.`,
  challenge_passed: (e: OfCheck & { latency_ms: number; earned: number }) =>
    `${host(e)} passed a challenge of deal ${e.hosting_id} in ${grouped(e.latency_ms)} ms.`,
  proof_requested: (e: OfCheck & { due_at: number }) =>
    `${host(e)} did not serve the attestors in deal ${e.hosting_id}, and must prove that it has the data.`,
  challenge_proved: (e: OfCheck) =>
    `${host(e)} proved on the log that it has the data of deal ${e.hosting_id}.`,
  challenge_missed: (e: OfCheck & { forfeited: number }, money: Money) =>
    `${host(e)} missed a challenge of deal ${e.hosting_id}, and forfeits ${money(e.forfeited)}.`,
  host_leaving: (e: OfSlot) => `${host(e)} wants to leave deal ${e.hosting_id}.`,
  host_released: (e: OfSlot & { reason: 'replaced' | 'term_ended' }) =>
    `${host(e)} has left deal ${e.hosting_id} in good standing.`,
  host_evicted: (e: OfSlot & { forfeited: number }, money: Money) =>
    `${host(e)} was evicted from deal ${e.hosting_id}, and forfeits its last ${money(e.forfeited)}.`
}

export const reject: Reject<typeof errors> = rejectWith
export const emit: Emit<typeof events> = emitWith

export function ofDeal({ id }: { id: number }): OfDeal {
  return { hosting_id: String(id) }
}

export function ofSlot(deal: { id: number }, slot: { replica: number; host: Address }): OfSlot {
  return { ...ofDeal(deal), slot: slot.replica, host: slot.host }
}
