import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import type { Reads } from '../kernel/state.ts'
import { Table } from '../kernel/table.ts'

export interface Account {
  readonly balance: number
  /** How many of its transactions have run, and so the nonce of its next. */
  readonly nonce: number
  readonly isAdmitted: boolean
  /** The number of the latest receipt that touched it, or 0. */
  readonly latest: number
  /** The number of the latest receipt that it sent, or 0. */
  readonly latestSent: number
}

export const accounts = new Table<Address, Account>('account')

const NEW_ACCOUNT: Account = { balance: 0, nonce: 0, isAdmitted: false, latest: 0, latestSent: 0 }

export async function accountOf(ctx: Reads, address: Address): Promise<Account> {
  return (await accounts.get(ctx, address)) ?? NEW_ACCOUNT
}

/** Indexers ignore keys that the state has never heard of, so an op that gives a key a role opens its account. */
export async function openAccount(ctx: Context, address: Address): Promise<void> {
  if ((await accounts.get(ctx, address)) === undefined) accounts.put(ctx, address, NEW_ACCOUNT)
}
