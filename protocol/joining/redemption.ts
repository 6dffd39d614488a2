// Uses the invitation that this store was started with. The store keeps it until the subnet has answered,
// so a node that is stopped half-way carries on at its next start.

import { simulate } from '../../contract/execute.ts'
import { idsByKey, redemptions } from '../../contract/invitations/invitation.ts'
import { inviteRedeem } from '../../contract/invitations/ops.ts'
import { addressOf, fromHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { withUnit } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { MINUTE_MS } from '../../contract/kernel/words.ts'
import { accountOf, accounts } from '../../contract/ledger/accounts.ts'
import { errorCode } from '../../runtime/errors.ts'
import type { KeyPair } from '../../runtime/holepunch/crypto.ts'
import type { Node } from '../api/node.ts'
import { Signal } from '../async/waiting.ts'
import type { Replica } from '../node/replica.ts'
import { encodePayload, signPayload } from '../sending/signing.ts'
import { keyPairOf } from './invite-code.ts'

const ANSWER_WAIT_MS = 20_000
const RETRY_MS = 1000
/** Another newcomer took the nonce, an earlier attempt got through after all, or a peer did not answer. */
const PASSING = ['superseded', 'invite_used', 'not_synced']

export class Redemption {
  /** Why the invitation did not let this account in. */
  #refusal: SuretyError | undefined
  readonly #node: Node
  readonly #replica: Replica
  readonly #changed = new Signal()
  #answered: Promise<unknown> | undefined

  constructor(node: Node, replica: Replica) {
    this.#node = node
    this.#replica = replica
    const { inviteSecret } = replica.store.memory
    if (inviteSecret === undefined) this.#changed.end()
    else {
      const loop = node.loop('invitation', () => this.#step(keyPairOf(inviteSecret)))
      this.#changed.listen(() => this.#changed.isEnded && loop.close())
    }
  }

  /** One wait for all early commands, so that they find the account admitted and funded. */
  answered(): Promise<unknown> {
    const isAnswered = () => this.#changed.isEnded || this.#refusal !== undefined
    this.#answered ??= this.#changed.until(isAnswered, this.#node.networkTimeoutMs(ANSWER_WAIT_MS))
    return this.#answered
  }

  /** An account that was never let in fails for that reason, whatever it is then found to lack. */
  async causeOf(error: unknown): Promise<unknown> {
    const code = errorCode(error)
    if (!this.#refusal || (code !== 'not_admitted' && code !== 'insufficient_funds')) return error
    const isKnown = (await this.#node.view((ctx) => accounts.get(ctx, ctx.caller))) !== undefined
    return code === 'insufficient_funds' && isKnown ? error : this.#refusal
  }

  close(): void {
    this.#changed.end()
  }

  async #step(keys: KeyPair): Promise<number | undefined> {
    const node = this.#node
    try {
      if (!(await node.sync()) || !(await this.#redeem(keys))) return node.now() + RETRY_MS
    } catch (error) {
      if (!(error instanceof SuretyError) || node.isClosing) throw error
      if (PASSING.includes(error.code)) return node.now()
      const isAwaited = error.code === 'invite_unapproved'
      this.#refuse(error, isAwaited ? 'This node tries again every minute.' : 'Ask for a new one.')
      if (isAwaited) return node.now() + MINUTE_MS
    }
    this.#replica.store.remember({ inviteSecret: undefined })
    this.#changed.end()
    return undefined
  }

  #refuse({ code, message }: SuretyError, advice: string): void {
    const text = `${message} ${advice}`
    if (text !== this.#refusal?.message) this.#node.notify({ type: 'invite_refused', code, text })
    this.#refusal = new SuretyError(code, text)
    this.#changed.fire()
  }

  /** False while the subnet has not answered. */
  async #redeem(keys: KeyPair): Promise<boolean> {
    const node = this.#node
    const nonce = await node.view((ctx) => this.#nextNonce(ctx, keys))
    if (nonce === undefined) return true
    const payload = encodePayload(inviteRedeem, { address: node.identity.address })
    const signed = signPayload(fromHex(node.subnet), keys, nonce, inviteRedeem.code, payload)
    const { status, data } = await this.#replica.submissions.submit(signed, undefined)
    if (status === 'pending') return false

    const { credits } = data as Awaited<ReturnType<typeof inviteRedeem.run>>
    const unit = this.#replica.final.current?.terms.unit
    const text = `You have joined the subnet${credits > 0 ? `, with ${withUnit(node.money, credits, unit)}` : ''}.`
    this.#refusal = undefined
    node.notify({ type: 'joined', credits, text })
    return true
  }

  /** Undefined if this account has used the invitation. Throws what the contract would, which spares the log. */
  async #nextNonce(ctx: QueryContext, keys: KeyPair): Promise<number | undefined> {
    const key = addressOf(keys.publicKey)
    const id = await idsByKey.get(ctx, key)
    if (id === undefined) throw new SuretyError('not_found', 'The subnet does not know that invitation.')
    if (await redemptions.get(ctx, [id, ctx.caller])) return undefined
    await simulate(ctx, key, inviteRedeem, { address: ctx.caller }, ctx.clock.nowMs)
    return (await accountOf(ctx, key)).nonce
  }
}
