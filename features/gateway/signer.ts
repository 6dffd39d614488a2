// A holder's part in signing. Two signatures with one nonce would give its share away. So nonces are random, live
// in memory alone, and are forgotten before they are used: no crash or restore can bring one back.
import type { Nonces } from '@noble/curves/abstract/frost.js'
import { booksOf } from '../../contract/backing/books.ts'
import { exactTnk } from '../../contract/backing/catalog.ts'
import { bytesOf, frostTerms } from '../../contract/backing/frost.ts'
import { costOf, isPayout } from '../../contract/backing/payments.ts'
import { mayOfferAtMs, type Session, sessionAwaiting } from '../../contract/backing/sessions.ts'
import { paymentCommit, paymentSign } from '../../contract/backing/signing.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { inTnk } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { randomBytes } from '../../runtime/holepunch/crypto.ts'
import { loadFrost } from '../../runtime/noble.ts'
import { type HeldFlight, heldFlights } from './flights.ts'
import { ownShare } from './key-maths.ts'
import { type Member, send } from './member.ts'
import type { MsbClient } from './msb-client.ts'

/** How long a session gets to finish before this holder offers to join another. */
const PATIENCE_MS = 2 * SECOND_MS

export class Signer {
  readonly #node: Member
  readonly #msb: MsbClient | undefined
  /** By the transfer's hash. */
  readonly #unused = new Map<string, { hiding: string; nonces: Nonces }>()
  readonly #nextOfferAtMs = new Map<string, number>()

  constructor(node: Member, msb: MsbClient | undefined) {
    this.#node = node
    this.#msb = msb
  }

  /** True while some transfer lacks its signature. */
  async step(): Promise<boolean> {
    const unsigned = (await this.#node.view(heldFlights)).filter(({ flight }) => !flight.attempt.signature)
    const hashes = new Set(unsigned.map(({ flight }) => flight.attempt.hash))
    for (const byHash of [this.#unused, this.#nextOfferAtMs])
      for (const hash of byHash.keys()) if (!hashes.has(hash)) byHash.delete(hash)

    // All must have ended before the next step reads the state.
    const results = await Promise.allSettled(unsigned.map((each) => this.#takeTurn(each)))
    for (const result of results) if (result.status === 'rejected') throw result.reason
    return unsigned.length > 0
  }

  async #takeTurn(held: HeldFlight): Promise<void> {
    const { hash, signing } = held.flight.attempt
    const { address } = this.#node.identity
    const isUnused = ({ signer, hiding }: Session['commitments'][number]) =>
      signer === address && hiding === this.#unused.get(hash)?.hiding

    const session = sessionAwaiting(signing, address)
    if (session?.commitments.some(isUnused)) return this.#sign(held, session)
    if (signing.offered.some(isUnused)) return
    const offerAtMs = Math.max(
      mayOfferAtMs(signing, address),
      this.#nextOfferAtMs.get(hash) ?? 0,
      ...signing.sessions.map(({ openedAtMs, shares }) => (shares[address] ? openedAtMs + PATIENCE_MS : 0))
    )
    if (this.#node.now() >= offerAtMs) await this.#offer(held)
  }

  async #offer(held: HeldFlight): Promise<void> {
    const { hash } = held.flight.attempt
    this.#nextOfferAtMs.set(hash, this.#node.now() + PATIENCE_MS)
    if (isPayout(held.flight) && !(await this.#isPayable(held))) return

    const { frost } = await loadFrost()
    const fresh = (length = 32) => new Uint8Array(randomBytes(length))
    const { nonces, commitments } = frost.commit(ownShare(held.treasury.key, this.#node.identity), fresh)
    const [hiding, binding] = [toHex(commitments.hiding), toHex(commitments.binding)]
    this.#unused.set(hash, { hiding, nonces })
    await send(this.#node, paymentCommit, { hash, hiding, binding })
  }

  async #sign({ flight, treasury: { key } }: HeldFlight, session: Session): Promise<void> {
    const { hash } = flight.attempt
    const { nonces } = this.#unused.get(hash) ?? {}
    this.#unused.delete(hash)
    if (!nonces) return

    const { frost } = await loadFrost()
    const { group, list } = frostTerms(key, session)
    const share = frost.signShare(ownShare(key, this.#node.identity), group, nonces, list, bytesOf(hash))
    await send(this.#node, paymentSign, { hash, share: toHex(share) })
  }

  /** A signed payout cannot be taken back, so none is signed unless this holder's own MSB node bears out the books. */
  async #isPayable({ flight, treasury, siblings }: HeldFlight): Promise<boolean> {
    const msb = this.#msb
    if (!msb || (await msb.txv()) !== flight.attempt.txv) return false
    const refusal = (why: string) => new SuretyError('msb_differs', `This node signs no withdrawal: ${why}.`)

    const fee = await msb.fee()
    const { fee: agreed } = await this.#node.view(booksOf)
    if (fee !== agreed)
      throw refusal(`its MSB node's fee is ${inTnk(fee)}, and the indexers have agreed on ${inTnk(agreed)}`)
    const balance = await msb.confirmedBalance(treasury.key.address)
    const lowest = siblings.reduce((left, each) => left - costOf(each), BigInt(treasury.reserves))
    if (balance >= lowest && balance >= costOf(flight)) return true
    throw refusal(
      `the MSB shows ${exactTnk(balance)} in the treasury, and the books ${exactTnk(treasury.reserves)}`
    )
  }
}
