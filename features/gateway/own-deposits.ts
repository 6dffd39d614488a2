// Deposits from this node's own key. Each is signed once, and is on the disk before it is sent.
import { booksOf, treasuryOf } from '../../contract/backing/books.ts'
import { exactTnk } from '../../contract/backing/catalog.ts'
import { transferHash, unitsOf } from '../../contract/backing/msb.ts'
import { confirmed } from '../../contract/backing/payments.ts'
import { type Address, fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import {
  type LocalStore,
  type Loop,
  type Node,
  type NodeCallOptions,
  OPEN_DEPOSITS,
  Semaphore
} from '../../protocol/index.ts'
import { randomBytes, sign } from '../../runtime/holepunch/crypto.ts'
import { Broadcaster } from './broadcaster.ts'
import type { MsbClient, SignedTransfer } from './msb-client.ts'

/** Nobody expects a deposit to go out days after it seemed to fail. */
const RESEND_FOR_MS = HOUR_MS

type Unconfirmed = SignedTransfer & { readonly signedAtMs: number }
/** What an idempotency key stands for. It lies beside the deposits, so that both are written at once. */
type Keyed = Pick<Unconfirmed, 'hash' | 'amount'>

const KEY_PREFIX = 'key/'

export class OwnDeposits {
  readonly #node: Node
  readonly #msb: MsbClient
  readonly #unconfirmed: LocalStore<Unconfirmed | Keyed>
  readonly #loop: Loop
  readonly #turn = new Semaphore(1)

  constructor(node: Node, msb: MsbClient) {
    this.#node = node
    this.#msb = msb
    this.#unconfirmed = node.local(OPEN_DEPOSITS)
    const broadcaster = new Broadcaster(msb)
    this.#loop = node.loop('own deposits', async () => {
      const from = node.identity.address
      return broadcaster.step(
        (await this.#stillOpen()).map((transfer) => [from, transfer]),
        node.now()
      )
    })
  }

  /** The hash that an earlier call with this idempotency key gave. */
  async earlier(credits: number, key: string | undefined): Promise<string | undefined> {
    const row = key === undefined ? undefined : await this.#unconfirmed.get(KEY_PREFIX + key)
    if (!row || row.amount === String(unitsOf(credits))) return row?.hash
    throw new SuretyError(
      'key_reused',
      `That idempotency key stands for a deposit of ${exactTnk(row.amount)}.`
    )
  }

  /** Gives the transfer's hash, or null if it is only simulated. */
  send(to: Address, credits: number, { key, sim, beforeSigning }: NodeCallOptions): Promise<string | null> {
    return this.#turn.run(async () => {
      const earlier = await this.earlier(credits, key)
      if (earlier) return earlier
      const fee = await this.#msb.fee()
      await this.#requireFunds(unitsOf(credits), unitsOf(fee))
      const transfer = {
        txv: await this.#msb.txv(),
        to,
        amount: String(unitsOf(credits)),
        nonce: toHex(randomBytes(32))
      }
      if (sim) return null
      await beforeSigning?.(credits + fee)

      const hash = await transferHash(this.#msb.network, transfer)
      const signature = toHex(sign(fromHex(hash), this.#node.identity.keyPair.secretKey))
      const row = { ...transfer, hash, signature, signedAtMs: this.#node.now() }
      const keyed = key === undefined ? [] : [[KEY_PREFIX + key, { hash, amount: row.amount }] as const]
      await this.#unconfirmed.write([[hash, row], ...keyed], { durable: true })
      this.#loop.wake()
      return hash
    })
  }

  /** A transfer that is refused for lack of funds could be executed at any later time, so none is signed. */
  async #requireFunds(units: bigint, fee: bigint): Promise<void> {
    const needed = units + fee
    let promised = 0n
    for (const { hash, amount } of await this.#stillOpen())
      if (!(await this.#msb.senderOf(hash))) promised += BigInt(amount) + fee
    const balance = await this.#msb.confirmedBalance(this.#node.identity.address)
    if (balance - promised >= needed) return
    const underWay = promised > 0n ? `, of which ${exactTnk(promised)} is on its way already` : ''
    const message = `That takes ${exactTnk(needed)} with the MSB's fee, and this account has ${exactTnk(balance)} there${underWay}.`
    throw new SuretyError('insufficient_funds', message, { field: 'amount' })
  }

  /** Forgets those that the contract has seen, and gives up on those that are old or go to a retired treasury. */
  async #stillOpen(): Promise<Unconfirmed[]> {
    const node = this.#node
    const open: Unconfirmed[] = []
    for await (const [, row] of this.#unconfirmed.scan()) {
      // Hashes sort before the keys.
      if (!('signature' in row)) break
      const [isSeen, isCurrent] = await node.view(async (ctx) => {
        const { key } = await treasuryOf(ctx, (await booksOf(ctx)).active)
        return [(await confirmed.get(ctx, row.hash)) !== undefined, key.address === row.to]
      })
      if (!isSeen && isCurrent && node.now() < row.signedAtMs + RESEND_FOR_MS) open.push(row)
      else await this.#forget(row, isSeen)
    }
    return open
  }

  async #forget({ hash, amount }: Unconfirmed, isSeen: boolean): Promise<void> {
    await this.#unconfirmed.write([[hash, undefined]])
    if (isSeen) return
    const text = `The deposit of ${exactTnk(amount)} (${hash}) has not been credited, and this node has stopped sending it. If the MSB executes it all the same, it is credited. Look at your balance there before you send another.`
    this.#node.log.warn(text)
    this.#node.notify({ type: 'deposit_abandoned', text })
  }
}
