import type { Address } from '../kernel/address.ts'
import type { Money } from '../kernel/denomination.ts'
import { commonErrors, type Reject, rejectWith } from '../kernel/errors.ts'
import { type Emit, emitWith } from '../kernel/events.ts'
import { grouped, shortAddress } from '../kernel/words.ts'

export const errors = {
  ...commonErrors,
  admin_exists: (_: object) =>
    'This subnet has its admin already. Hand the role over with /update_admin, or share it with /set_admins.',
  already_indexer: (e: { address: Address }) => `${e.address} is an indexer already.`,
  too_many_indexers: (e: { max: number }) => `A subnet takes at most ${e.max} indexers.`,
  invalid_consent: (e: { address: Address }) =>
    `${e.address} has not signed its consent to join the present indexers. Run /add_indexer again while it is online.`,
  last_indexer: (_: object) => 'The last indexer cannot be removed. Add another first.',
  too_few_holders: (_: object) =>
    'A backed subnet keeps at least two indexers, so that none holds the whole treasury. Add another first.',
  subnet_open: (_: object) =>
    'Every account with credits may transact here, so removing one would change nothing. First run: /set_auto_add_writers --enabled 0',
  runs_subnet: (e: { address: Address }) =>
    `${e.address} is an admin or an indexer, and may transact as such. First end that with /set_admins or /remove_indexer.`,
  wrong_rules: (e: { active: number }) =>
    `Rules ${e.active} are active, so the next version is ${e.active + 1}.`
}

export const events = {
  subnet_founded: (e: { admin: Address; supply: number; unit: string }) =>
    `${shortAddress(e.admin)} founded the subnet with ${grouped(e.supply)} ${e.unit}.`,
  writer_added: (e: { address: Address }) => `${shortAddress(e.address)} may now transact.`,
  writer_removed: (e: { address: Address }) => `${shortAddress(e.address)} is no longer admitted.`,
  admission_changed: (e: { open: boolean }) =>
    e.open ? 'Every account with credits may now transact.' : 'Only admitted accounts may now transact.',
  fee_changed: (e: { fee: number }, money: Money) => `A transaction now costs ${money(e.fee)}.`,
  nick_set: (e: { address: Address; nick: string }) =>
    `${shortAddress(e.address)} is now known as ${e.nick}.`,
  admin_changed: (e: { admins: readonly Address[]; threshold: number }) =>
    `The admin is now ${e.admins.length > 1 ? `${e.threshold} of ` : ''}${e.admins.map(shortAddress).join(', ')}.`,
  admin_approved: (e: { admin: Address; op: string; approvals: number; needed: number }) =>
    `${shortAddress(e.admin)} approved ${e.op} (${e.approvals} of ${e.needed}).`,
  admin_approved_late: (e: { admin: Address; op: string }) =>
    `${shortAddress(e.admin)} approved ${e.op} after it had run, which starts nothing new.`,
  indexer_invited: (e: { address: Address; writer_key: string }) =>
    `${shortAddress(e.address)} becomes an indexer as soon as it has caught up.`,
  indexer_added: (e: { address: Address; indexers: number }) =>
    `${shortAddress(e.address)} is now an indexer, one of ${e.indexers}.`,
  indexer_leaving: (e: { address: Address }) =>
    `${shortAddress(e.address)} stops being an indexer once the treasury has moved.`,
  indexer_removed: (e: { address: Address; indexers: number }) =>
    `${shortAddress(e.address)} is no longer an indexer, which leaves ${e.indexers}.`,
  rules_activated: (e: { version: number }) => `Rules version ${e.version} is now active.`
}

export const reject: Reject<typeof errors> = rejectWith
export const emit: Emit<typeof events> = emitWith
