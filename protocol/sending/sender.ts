// From an op and its fields to a final result.

import c from 'compact-encoding'
import { simulate } from '../../contract/execute.ts'
import { toHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Op } from '../../contract/kernel/op.ts'
import { rulesNeeded } from '../../contract/kernel/rules.ts'
import type { ArgsOf, Fields } from '../../contract/kernel/schema.ts'
import { accountOf, accounts } from '../../contract/ledger/accounts.ts'
import type { Receipt } from '../../contract/ledger/receipts.ts'
import { feeOf, requireAccess, requireFee } from '../../contract/membership/access.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { findReceipt } from '../../contract/statements.ts'
import { parseId } from '../../contract/transaction.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'
import type { Node, NodeCallOptions, Outcome } from '../api/node.ts'
import type { Signal } from '../async/waiting.ts'
import type { Outbox, Sent } from './outbox.ts'
import { outcomeOf } from './outcomes.ts'
import { encodePayload, signPayload } from './signing.ts'
import { DEFAULT_TIMEOUT_MS, startTimeout } from './timeout.ts'

const MAX_KEY_LENGTH = 256
const RECHECK_SYNC_MS = 3000

interface SenderParts {
  readonly node: Pick<Node, 'identity' | 'view' | 'sync' | 'now' | 'money' | 'status' | 'networkTimeoutMs'>
  readonly outbox: Outbox
  readonly subnetKey: Uint8Array
  /** Ends when the node closes. */
  readonly closing: Signal
}

/** Throws unless an indexer would take this op from this account. A transaction once signed cannot be taken back. */
async function checkAtDoor(ctx: QueryContext, op: Op): Promise<number> {
  const [subnet, account] = await Promise.all([subnetOf(ctx), accountOf(ctx, ctx.caller)])
  const isKnown = (await accounts.get(ctx, ctx.caller)) !== undefined
  requireAccess(
    subnet,
    ctx.caller,
    account,
    isKnown || op.access !== 'anyone' ? op : { ...op, access: 'admitted' }
  )
  requireFee(op, feeOf(subnet, ctx.caller), account.balance)
  if (isKnown) return account.nonce
  throw new SuretyError(
    'insufficient_funds',
    `This account has never held credits. Ask somebody to send some to ${ctx.caller}`
  )
}

interface Request {
  readonly op: Op
  readonly payload: Uint8Array
  readonly key: string | undefined
  readonly askedAtMs: number
  readonly precondition: NodeCallOptions['precondition']
  approve(): Promise<void>
}

/** On the log this would cost a fee, and be refused without the cause. */
async function requireRules(
  node: Pick<Node, 'view'>,
  op: Op,
  { version, field }: ReturnType<typeof rulesNeeded>
): Promise<void> {
  const { rules } = await node.view(subnetOf)
  if (rules >= version) return
  const what = field === undefined ? op.name : `"${field}" of ${op.name}`
  const message = `${what} needs rules version ${version}, and this subnet runs ${rules}. Its admin can run /activate_rules --version ${rules + 1}.`
  throw new SuretyError('rules_too_old', message, { field })
}

export class Sender {
  readonly #parts: SenderParts
  /** Calls take their nonces in the order in which they were made. */
  #turn: Promise<unknown> = Promise.resolve()
  #syncBeganAtMs = 0

  constructor(parts: SenderParts) {
    this.#parts = parts
  }

  async transact<F extends Fields, Result>(
    typedOp: Op<string, F, Result>,
    args: ArgsOf<F>,
    options: NodeCallOptions = {}
  ): Promise<Outcome<Result>> {
    const { node } = this.#parts
    const op = typedOp as Op<string, Fields, unknown> as Op
    const payload = encodePayload(typedOp, args)
    const needed = rulesNeeded(op, args as ArgsOf<Fields>)
    if (needed.version > 1) await requireRules(node, op, needed)
    const simulated = () => node.view((ctx) => simulate(ctx, ctx.caller, op, args, node.now()))
    if (options.sim) return { status: 'simulated', data: (await simulated()).data as Result }

    const askedAtMs = Date.now()
    const deadlineMs = askedAtMs + (options.timeoutMs ?? DEFAULT_TIMEOUT_MS)
    let { beforeSigning } = options
    const approve = async () => {
      await beforeSigning?.((await simulated()).spent)
      beforeSigning = undefined
    }
    const request = { op, payload, key: options.key, precondition: options.precondition, approve, askedAtMs }
    for (;;) {
      const { id, mark, receipt: receipted } = await this.#inTurn(() => this.#post(request))
      const receipt = await this.#await(receipted, deadlineMs - Date.now())
      if (!receipt) return this.#pending(id)
      // This key, on another device, took the nonce. That is final, so signing again is safe.
      if (receipt.sent?.[1] !== mark) continue
      const outcome = outcomeOf(id, receipt, node.now(), node.money)
      if (outcome instanceof SuretyError) throw outcome
      return outcome as Outcome<Result>
    }
  }

  #inTurn<Value>(work: () => Promise<Value>): Promise<Value> {
    const done = this.#turn.then(work)
    this.#turn = done.catch(() => {})
    return done
  }

  async #post({ op, payload, key, precondition, approve, askedAtMs }: Request): Promise<Sent> {
    const { node, outbox, subnetKey } = this.#parts
    const keyed =
      key === undefined ? undefined : { key, request: toHex(hash([c.encode(c.uint, op.code), payload])) }
    const earlier = keyed && (await this.#earlierWith(keyed, askedAtMs))
    if (earlier) return earlier

    const nonce = await this.#withFreshState(async (ctx) => {
      await precondition?.(ctx)
      return checkAtDoor(ctx, op)
    }, askedAtMs)
    await approve()

    const signWith = (next: number) => signPayload(subnetKey, node.identity.keyPair, next, op.code, payload)
    const posted = outbox.post(nonce, signWith, keyed)
    // A second call with this key must find it on the disk.
    if (keyed) await posted.stored
    return posted
  }

  /** The transaction that this key stands for, unless there is none that can still take effect. */
  async #earlierWith(
    { key, request }: { key: string; request: string },
    askedAtMs: number
  ): Promise<Sent | undefined> {
    const { outbox } = this.#parts
    if (key.length === 0 || key.length > MAX_KEY_LENGTH) {
      throw new SuretyError('invalid_command', `An idempotency key has 1 to ${MAX_KEY_LENGTH} characters.`)
    }
    const record = await outbox.recordOf(key)
    if (!record) return undefined
    if (record.request !== request) {
      throw new SuretyError(
        'key_reused',
        `That idempotency key stands for a different command, ${record.tx}.`,
        { tx: record.tx }
      )
    }
    const posted = outbox.find(record.tx)
    if (posted) return posted
    return this.#withFreshState(async (ctx) => {
      const receipt = await findReceipt(ctx, record.tx)
      if (receipt?.sent) return { id: record.tx, mark: receipt.sent[1], receipt: Promise.resolve(receipt) }
      // It left the outbox because its nonce was used. Only a state that has come that far can say by what.
      if ((await accountOf(ctx, ctx.caller)).nonce > (parseId(record.tx)?.nonce ?? 0)) return undefined
      const message = `This node must catch up before it can tell what became of ${record.tx}. Try again later.`
      throw new SuretyError('not_synced', message, { tx: record.tx })
    }, askedAtMs)
  }

  /** What refuses a call may only be a state that is a moment old. Calls that queued together share one sync. */
  async #withFreshState<Value>(
    read: (ctx: QueryContext) => Promise<Value>,
    askedAtMs: number
  ): Promise<Value> {
    const { node } = this.#parts
    return node.view(read).catch(async (error) => {
      if (this.#syncBeganAtMs > askedAtMs) throw error
      this.#syncBeganAtMs = Date.now()
      if (!(await node.sync(node.networkTimeoutMs(RECHECK_SYNC_MS)))) throw error
      return node.view(read)
    })
  }

  /** Undefined once the time is up or the node closes. */
  #await(receipt: Promise<Receipt>, timeoutMs: number): Promise<Receipt | undefined> {
    const { closing } = this.#parts
    return new Promise((resolve, reject) => {
      const finish = (found?: Receipt) => {
        clearTimeout(timer)
        stop()
        resolve(found)
      }
      const timer = startTimeout(finish, closing.isEnded ? 0 : timeoutMs)
      const stop = closing.listen(finish)
      receipt.then(finish, reject)
    })
  }

  async #pending(tx: string): Promise<Outcome<never>> {
    // `pending` promises that the transaction is in the outbox.
    await this.#parts.outbox.find(tx)?.stored
    const problem = this.#parts.closing.isEnded ? null : (await this.#parts.node.status()).problem
    return { status: 'pending', tx, ...(problem && { warning: problem }) }
  }
}
