// Who may send what, and what it costs.
import type { Address } from '../kernel/address.ts'
import { reject } from '../kernel/errors.ts'
import type { Op } from '../kernel/op.ts'
import type { Account } from '../ledger/accounts.ts'
import { isIndexer, type Subnet } from './subnet.ts'

export function runsSubnet(subnet: Subnet, address: Address): boolean {
  return subnet.admins.includes(address) || isIndexer(subnet, address)
}

export function isAdmitted(subnet: Subnet, address: Address, account: Account): boolean {
  return subnet.isOpen || account.isAdmitted || runsSubnet(subnet, address)
}

/** Rejects unless the sender may send this op. */
export function requireAccess(subnet: Subnet, sender: Address, account: Account, op: Op): void {
  const { access = 'admitted', name } = op
  if (access === 'admitted' && !isAdmitted(subnet, sender, account))
    reject('not_admitted', { address: sender })
  if (access === 'admin' && !subnet.admins.includes(sender)) {
    reject('not_authorized', { action: `run ${name}`, who: 'the admin' })
  }
  if (access === 'indexer' && !isIndexer(subnet, sender)) {
    reject('not_authorized', { action: `run ${name}`, who: 'an indexer' })
  }
}

/** Admins and indexers pay nothing: the subnet must be able to run itself. */
export function feeOf(subnet: Subnet, sender: Address): number {
  return subnet.fee === 0 || runsSubnet(subnet, sender) ? 0 : subnet.fee
}

export function requireFee(op: Op, fee: number, balance: number): void {
  if (balance < fee && op.access !== 'anyone') reject('insufficient_funds', { needed: fee, balance })
}

/** Whether indexers take this account's transactions without a rate limit. */
export function isInGoodStanding(subnet: Subnet, address: Address, account: Account): boolean {
  if (runsSubnet(subnet, address)) return true
  if (account.balance < subnet.fee) return false
  return account.isAdmitted || (subnet.isOpen && account.balance > 0)
}
