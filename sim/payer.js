// A real process that pays one account again and again, and a record of what it acknowledged.
import { addressOf } from '../dist/contract/kernel/address.js'
import { keyPair } from '../dist/runtime/holepunch/crypto.js'
import { Program } from '../harness/program.js'
import { Random } from './random.js'
import { eventually, sum, Violation } from './support.js'

const PAYEE = addressOf(keyPair(new Random('payee').bytes()).publicKey)

export class Payer {
  /** Each has a memo of its own, and the `status` that the process answered with, if it did. */
  payments = []
  program
  #args

  constructor(name, args) {
    this.name = name
    this.store = args[0]
    this.#args = args
  }

  async start(options) {
    this.program = await Program.start(this.#args, options)
    return this
  }

  /** Without `waits`, the answer is `pending`: a promise that the outbox has it. */
  pay({ waits = true, padding = 0 } = {}) {
    const number = this.payments.length + 1
    const key = `${this.name}-${number}`
    const payment = { key, memo: key.padEnd(padding, '.'), amount: number }
    this.payments.push(payment)
    return this.#send(payment, waits ? 90 : 0)
  }

  /** Does what a careful script does: repeats, under the same key, each command that got no answer. */
  async repeatUnanswered() {
    for (const payment of this.payments.filter(({ status }) => !status)) {
      const result = await this.#send(payment, 90)
      if (!result.ok) throw new Violation('progress', `${this.name} could not pay: ${result.message}`)
    }
  }

  /** What it called final must be there as soon as it runs again. After a power cut, it may first warn that it is behind. */
  async requireRemembered({ isPowerCut = false } = {}) {
    const last = this.payments.findLast(({ status }) => status === 'final')
    if (!last) return
    let result
    await eventually(async () => {
      result = await this.program.tx({ op: 'tx_get', tx: last.tx })
      return result.data?.ok || !isPowerCut || !result.warning
    })
    if (!result.data?.ok) {
      throw new Violation('nothing is lost', `${this.name} forgot ${last.tx}: ${JSON.stringify(result)}`)
    }
  }

  async #send(payment, timeoutSeconds) {
    const { key, memo, amount } = payment
    const flags = `--timeout ${timeoutSeconds} --idempotency-key ${key}`
    const result = await this.program.tx({ op: 'transfer', to: PAYEE, amount, memo }, flags)
    if (result.ok) Object.assign(payment, { status: result.status, tx: result.tx })
    return result
  }
}

async function memosReceived(program) {
  const memos = []
  for (let cursor; cursor !== null; ) {
    const page = await program.must({ op: 'history', address: PAYEE, limit: 500, cursor })
    memos.push(...page.items.map(({ data }) => data.memo))
    cursor = page.cursor
  }
  return memos
}

/** Waits for one state, and then requires that it holds each payment once, and that the log replays to it. */
export async function requireEachPaidOnce(payers) {
  let all
  const isSettled = await eventually(async () => {
    all = await Promise.all(payers.map(({ program }) => program.must({ op: 'stats' })))
    return all.every(
      (stats) => stats.outbox + stats.unsigned_length === 0 && stats.state_hash === all[0].state_hash
    )
  })
  if (!isSettled) throw new Violation('one state hash', JSON.stringify(all))

  const [{ program }] = payers
  const payments = payers.flatMap((payer) => payer.payments)
  const memos = await memosReceived(program)
  for (const { memo, status } of payments) {
    const times = memos.filter((each) => each === memo).length
    if (times === 0) throw new Violation('nothing is lost', `${memo} was ${status}, but is not in the log`)
    if (times > 1) throw new Violation('at most once', `${memo} was paid ${times} times`)
  }
  const { balance } = await program.must({ op: 'balance', address: PAYEE })
  const paid = sum(payments.map(({ amount }) => amount))
  if (balance !== paid) throw new Violation('the supply adds up', `${paid} were paid, and ${balance} arrived`)
  await program.must({ op: 'audit' })
  return payments.length
}
