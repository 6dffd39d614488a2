// Transactions that somebody signed beforehand. The caller keeps the bytes, so they are not stored,
// and are not sent again once the caller has stopped waiting.
import type { Money } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped } from '../../contract/kernel/words.ts'
import type { Receipt } from '../../contract/ledger/receipts.ts'
import { idOf, type Transaction } from '../../contract/transaction.ts'
import type { Outcome } from '../api/node.ts'
import type { Inspected, Verifier } from '../log/verifier.ts'
import type { Delivery, Parcel } from './delivery.ts'
import { outcomeOf, supersededError } from './outcomes.ts'
import { startTimeout } from './timeout.ts'

const MAX_SUBMITTED = 131_072
const CHECKED_AT_ONCE = 2048

function notSigned(): SuretyError {
  return new SuretyError('invalid_transaction', 'These bytes are no transaction signed for this subnet.')
}

interface Submission extends Parcel, Inspected {
  /** Ends the wait: with an error, or else as `pending`. */
  giveUp(error?: SuretyError): void
}

export class Submissions {
  readonly #delivery: Delivery
  readonly #verifier: Verifier
  readonly #now: () => number
  readonly #money: Money
  readonly #open = new Set<Submission>()
  readonly #unchecked: Submission[] = []
  #checking: Promise<void> = Promise.resolve()

  constructor(delivery: Delivery, verifier: Verifier, now: () => number, money: Money) {
    this.#delivery = delivery
    this.#verifier = verifier
    this.#now = now
    this.#money = money
  }

  submit(bytes: Uint8Array, timeoutMs: number | undefined): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      if (this.#open.size >= MAX_SUBMITTED) {
        throw new SuretyError(
          'too_many_pending',
          `${grouped(MAX_SUBMITTED)} transactions are pending already.`
        )
      }
      const inspected = bytes instanceof Uint8Array ? this.#verifier.inspect(bytes) : null
      if (!inspected) throw notSigned()
      const { tx } = inspected

      const finish = (outcome: Outcome | SuretyError) => {
        clearTimeout(timer)
        this.#open.delete(submission)
        if (outcome instanceof SuretyError) reject(outcome)
        else resolve(outcome)
      }
      const submission: Submission = {
        bytes: inspected.bytes,
        tx,
        unverified: inspected.unverified,
        settle: (receipt) => finish(this.#outcomeOf(tx, receipt)),
        giveUp: (error) => {
          this.#delivery.remove(submission)
          finish(error ?? { status: 'pending', tx: idOf(tx) })
        }
      }
      const timer = startTimeout(submission.giveUp, timeoutMs)
      this.#open.add(submission)
      if (this.#unchecked.push(submission) === 1) setImmediate(() => this.#check())
    })
  }

  close(): void {
    for (const submission of this.#open) submission.giveUp()
  }

  /** Those that came in one turn of the event loop are checked together, and all go out in the order in which they came. */
  #check(): void {
    while (this.#unchecked.length > 0) {
      const group = this.#unchecked.splice(0, CHECKED_AT_ONCE)
      const verdicts = this.#verifier.verify(group)
      this.#checking = this.#checking.then(async () => {
        const signed = await verdicts
        for (const [index, submission] of group.entries()) {
          if (!signed[index]) submission.giveUp(notSigned())
          else if (this.#open.has(submission)) this.#delivery.add(submission)
        }
      })
    }
  }

  #outcomeOf(tx: Transaction, receipt: Receipt): Outcome | SuretyError {
    return receipt.sent?.[1] === tx.mark
      ? outcomeOf(idOf(tx), receipt, this.#now(), this.#money)
      : supersededError(idOf(tx))
  }
}
