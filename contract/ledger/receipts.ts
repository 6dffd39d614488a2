// What happened, in order. Each receipt links to the one before it for every account that it touches,
// which gives each account a history without costing a put.
import type { Address } from '../kernel/address.ts'
import type { Reading, StoredEvent } from '../kernel/context.ts'
import { Journal } from '../kernel/journal.ts'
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

export const receipts = new Journal<Receipt>('receipt')
export const eventJournal = new Journal<StoredEvent>('event')
export const journalLengths = new Table<'lengths', JournalLengths>('journal')

/** Every so many transactions an account leaves a milestone, so that finding one walks few links. */
export const MILESTONE_NONCES = 32
export const milestones = new Table<[Address, nonce: number], number>('milestone')

export async function lengthsOf(ctx: Reads): Promise<JournalLengths> {
  return (await journalLengths.get(ctx, 'lengths')) ?? { receipts: 0, events: 0 }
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
