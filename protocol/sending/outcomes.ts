// How a wait for a transaction can end.
import type { Money } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Receipt } from '../../contract/ledger/receipts.ts'
import { explain } from '../../contract/modules.ts'
import type { Outcome } from '../api/node.ts'

/** The local rows of this node's own deposits that the subnet has yet to see, by hash. */
export const OPEN_DEPOSITS = 'open deposits'

export function outcomeOf(
  tx: string,
  { verdict }: Receipt,
  nowMs: number,
  money: Money
): Outcome | SuretyError {
  return 'data' in verdict ? { status: 'final', tx, data: verdict.data } : explain(verdict, nowMs, tx, money)
}

export function supersededError(tx: string): SuretyError {
  const message = `${tx} took no effect and never will: the same key used its nonce for another transaction. Send it again.`
  return new SuretyError('superseded', message, { tx })
}

/** On the MSB a hash leaves out the sender, so another account can take it. */
export function hashTakenError(hash: string, sender: string): SuretyError {
  const message = `The transfer ${hash} was sent by ${sender}. Nothing left this account, and nothing was credited to it.`
  return new SuretyError('superseded', message, { tx: hash })
}
