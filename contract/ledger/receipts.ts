// What happened, in order. Each receipt links to the one before it for every account that it touches,
// which gives each account a history without costing a put.
import type { Address } from '../kernel/address.ts'
import { clockRows } from '../kernel/clock.ts'
import type { Reading, StoredEvent } from '../kernel/context.ts'
import { Journal, joinFields, type Packing, splitFields } from '../kernel/journal.ts'
import type { Reads } from '../kernel/state.ts'
import { Table } from '../kernel/table.ts'
import { accountOf } from './accounts.ts'

export type Verdict = { readonly data: object } | { readonly code: string; readonly details: object }

export type Change = readonly [address: Address, amount: number, previousReceipt: number]

export interface Receipt {
  /** The op's or the timer's name. */
  readonly op: string
  readonly time: number
  readonly verdict: Verdict
  /** For a transaction, the sender comes first. */
  readonly changes: readonly Change[]
  /** Absent for a timer. */
  readonly sent?: readonly [nonce: number, mark: string, previousSent: number]
}

export interface JournalLengths {
  readonly receipts: number
  readonly events: number
}

type ReceiptForm = [op: string, time: number, code: string | null, ...names: string[]]
type EventForm = [type: string, time: number, ...names: string[]]

const receiptPacking: Packing<Receipt, ReceiptForm> = {
  split({ op, time, verdict, changes, sent }) {
    const form: ReceiptForm = [op, time, 'code' in verdict ? verdict.code : null]
    const values = [changes, sent ?? null]
    splitFields('data' in verdict ? verdict.data : verdict.details, form, values)
    return [form, values]
  },
  join(form, values) {
    const [op, time, code] = form
    const [changes, sent] = values as [Change[], Receipt['sent'] | null]
    const fields = joinFields({}, form, 3, values)
    const verdict = code === null ? { data: fields } : { code, details: fields }
    return sent ? { op, time, verdict, changes, sent } : { op, time, verdict, changes }
  }
}

const eventPacking: Packing<StoredEvent, EventForm> = {
  split({ type, time, ...fields }) {
    const form: EventForm = [type, time]
    const values: unknown[] = []
    splitFields(fields, form, values)
    return [form, values]
  },
  join: (form, values) => joinFields({ type: form[0], time: form[1] }, form, 2, values)
}

/** `changelog` ends just before the clock's row, which every batch writes too, so the two share their way down the tree. */
export const receipts = new Journal<Receipt>('receipt', receiptPacking, 'changelog')
export const eventJournal = new Journal<StoredEvent>('event', eventPacking)
/** Until the journals are packed. From then on the clock's row holds them. */
export const journalLengths = new Table<'lengths', JournalLengths>('journal')

/** Every so many transactions an account leaves a milestone, so that finding one walks few links. */
export const MILESTONE_NONCES = 32
export const milestones = new Table<[Address, nonce: number], number>('milestone')

export async function lengthsOf(ctx: Reads): Promise<JournalLengths> {
  const [receipts, events] = (await clockRows.get(ctx, 'quorum'))?.journals ?? []
  if (receipts !== undefined && events !== undefined) return { receipts, events }
  return (await journalLengths.get(ctx, 'lengths')) ?? { receipts: 0, events: 0 }
}

/** Any row by its key. The journals' rows have the same keys and shape under all rules, packed or not. */
export async function rowAt(ctx: Reads, key: string): Promise<unknown> {
  if (key === journalLengths.keyOf('lengths')) return lengthsOf(ctx)
  return (await receipts.pageAt(ctx, key)) ?? (await eventJournal.pageAt(ctx, key)) ?? ctx.state.get(key)
}

/** The receipt of whichever transaction used this nonce. */
export async function receiptAt(ctx: Reading, sender: Address, nonce: number): Promise<Receipt | undefined> {
  const account = await accountOf(ctx, sender)
  if (nonce >= account.nonce) return undefined

  const nextMilestone = nonce - (nonce % MILESTONE_NONCES) + MILESTONE_NONCES - 1
  let number = (await milestones.get(ctx, [sender, nextMilestone])) ?? account.latestSent
  for (;;) {
    const receipt = await receipts.get(ctx, number)
    if (receipt.sent === undefined || receipt.sent[0] === nonce) return receipt
    number = receipt.sent[2]
  }
}
