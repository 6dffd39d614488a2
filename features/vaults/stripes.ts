// A stripe is `need` pieces of data. Coded and sealed, it gives each shard one block.
import b4a from 'b4a'
import { interpolate, type Piece } from '../erasure/reed-solomon.ts'

export const PIECE_BYTES = 64 * 1024

/** Its pieces lie one after the other, and are of one length. */
export type Stripe = Uint8Array

export interface StripeSource {
  stripe(index: number): Promise<Stripe>
}

function piecesIn(stripe: Stripe, need: number): Piece[] {
  const length = stripe.length / need
  return Array.from({ length: need }, (_, shard) => {
    return { shard, bytes: stripe.subarray(shard * length, (shard + 1) * length) }
  })
}

/** These shards' pieces of it, before sealing. */
export function encode(stripe: Stripe, need: number, shards: readonly number[]): Piece[] {
  const data = piecesIn(stripe, need)
  const pieces = shards.map((shard) => data[shard] ?? { shard, bytes: b4a.allocUnsafe(stripe.length / need) })
  interpolate(
    data,
    pieces.filter(({ shard }) => shard >= need)
  )
  return pieces
}

/** From as many pieces as the code needs. */
export function decode(known: readonly Piece[]): Stripe {
  const need = known.length
  const stripe = b4a.allocUnsafe(need * (known[0]?.bytes.length ?? 0))
  const data = piecesIn(stripe, need)
  for (const { shard, bytes } of known) data[shard]?.bytes.set(bytes)
  interpolate(
    known,
    data.filter((piece) => !known.some(({ shard }) => shard === piece.shard))
  )
  return stripe
}

/** Keeps the stripes that were used last: neighbouring blocks lie in one, and all shards draw on each. */
export class StripeCache implements StripeSource {
  readonly #source: StripeSource
  readonly #most: number
  readonly #stripes = new Map<number, Promise<Stripe>>()

  constructor(source: StripeSource, need: number, mostBytes: number) {
    this.#source = source
    this.#most = Math.ceil(mostBytes / (need * PIECE_BYTES))
  }

  stripe(index: number): Promise<Stripe> {
    const known = this.#stripes.get(index)
    const stripe = known ?? this.#source.stripe(index)
    if (!known) stripe.catch(() => this.#stripes.get(index) === stripe && this.#stripes.delete(index))
    this.#stripes.delete(index)
    this.#stripes.set(index, stripe)
    for (const oldest of this.#stripes.keys()) {
      if (this.#stripes.size <= this.#most) break
      this.#stripes.delete(oldest)
    }
    return stripe
  }
}
