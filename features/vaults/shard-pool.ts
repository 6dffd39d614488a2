// Gets each stripe from the hosts that will answer soonest, and turns to others when one is slow, gone or false.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, SECOND_MS } from '../../contract/kernel/words.ts'
import { Signal } from '../../protocol/index.ts'
import type { Piece } from '../erasure/reed-solomon.ts'
import { unseal } from './seal.ts'
import { misfit } from './striped-drive.ts'
import { decode, type Stripe, type StripeSource } from './stripes.ts'

/** How much the latest answer counts in a host's pace. */
const SMOOTHING = 0.2
/** A spare host is asked too once an answer has taken this many times as long as the spare's should. */
const PATIENCE = { factor: 3, leastMs: SECOND_MS / 2 }

/** One host's copy of one shard. */
export interface ShardSource {
  readonly shard: number
  readonly length: number
  block(index: number): Promise<Uint8Array>
}

interface Pace {
  /** How many of its answers are due. */
  open: number
  /** For one block, once those before it have come. */
  blockMs: number
}

const waitAt = ({ open, blockMs }: Pace) => (open + 1) * blockMs

export class ShardPool implements StripeSource {
  /** Fires when a source has come or gone. */
  readonly changed = new Signal()
  readonly #key: Uint8Array
  readonly #need: number
  readonly #sources = new Map<ShardSource, Pace>()

  constructor(sealKey: Uint8Array, need: number) {
    this.#key = sealKey
    this.#need = need
  }

  /** Takes the source on if its last block bears the seal, which shows that its length is true. Throws if that does not come. */
  async admit(source: ShardSource): Promise<boolean> {
    const [last, startMs] = [source.length - 1, Date.now()]
    if (!unseal(this.#key, source.shard, last, await source.block(last))) return false
    this.#sources.set(source, { open: 0, blockMs: Math.max(Date.now() - startMs, 1) })
    this.changed.fire()
    return true
  }

  remove(source: ShardSource): void {
    if (this.#sources.delete(source)) this.changed.fire()
  }

  /** The sources' lengths, longest first. */
  get lengths(): number[] {
    return [...new Set([...this.#sources.keys()].map(({ length }) => length))].sort((a, b) => b - a)
  }

  /** How many different shards are to be had up to this length. */
  shardsWith(length: number): number {
    return new Set([...this.#sources.keys()].flatMap((each) => (each.length >= length ? [each.shard] : [])))
      .size
  }

  stripe(index: number): Promise<Stripe> {
    const pieces = new Map<number, Piece>()
    const asked = new Set<ShardSource>()
    const awaited = new Set<ShardSource>()
    const overdue = new Set<ShardSource>()
    const startMs = Date.now()
    let timer: ReturnType<typeof setTimeout> | undefined

    return new Promise<Piece[]>((resolve, reject) => {
      const counted = () => new Set([...pieces.keys(), ...[...awaited].map(({ shard }) => shard)])
      const spare = () => {
        const taken = counted()
        return this.#fastest((each) => each.length > index && !asked.has(each) && !taken.has(each.shard))
      }
      const ask = async (source: ShardSource, pace: Pace) => {
        asked.add(source)
        awaited.add(source)
        const piece = await this.#fetch(source, pace, index)
        awaited.delete(source)
        overdue.delete(source)
        if (pieces.size === this.#need) return
        if (piece) pieces.set(source.shard, piece)
        advance()
      }
      const giveUpWaiting = () => {
        for (const source of awaited) {
          overdue.add(source)
          this.#slowDown(source, Date.now() - startMs)
        }
        awaited.clear()
        advance()
      }
      const advance = () => {
        clearTimeout(timer)
        if (pieces.size === this.#need) return resolve([...pieces.values()])
        for (let next = spare(); next && counted().size < this.#need; next = spare()) void ask(...next)
        if (awaited.size + overdue.size === 0) return reject(this.#shortage(index))
        const [, pace] = spare() ?? []
        if (pace)
          timer = setTimeout(giveUpWaiting, Math.max(PATIENCE.leastMs, PATIENCE.factor * waitAt(pace)))
      }
      advance()
    }).then((known) => {
      if (known.some(({ bytes }) => bytes.length !== known[0]?.bytes.length)) throw misfit()
      return decode(known)
    })
  }

  #fastest(isEligible: (source: ShardSource) => boolean): [ShardSource, Pace] | undefined {
    let best: [ShardSource, Pace] | undefined
    for (const entry of this.#sources) {
      if (isEligible(entry[0]) && (!best || waitAt(entry[1]) < waitAt(best[1]))) best = entry
    }
    return best
  }

  #slowDown(source: ShardSource, waitedMs: number): void {
    const pace = this.#sources.get(source)
    if (pace) pace.blockMs = Math.max(pace.blockMs, waitedMs / pace.open)
  }

  /** A host with one bad block may have the only good one of another stripe, so it stays, but is asked last. */
  async #fetch(source: ShardSource, pace: Pace, index: number): Promise<Piece | undefined> {
    const [place, startMs] = [++pace.open, Date.now()]
    const block = await source.block(index).catch(() => undefined)
    pace.open--
    const bytes = block && unseal(this.#key, source.shard, index, block)
    const tookMs = bytes ? Math.max(Date.now() - startMs, 1) / place : 60 * SECOND_MS
    pace.blockMs += SMOOTHING * (tookMs - pace.blockMs)
    return bytes && { shard: source.shard, bytes }
  }

  #shortage(index: number): SuretyError {
    const what = `A part of this vault takes ${counted(this.#need, 'shard')}, and too few of the ${this.shardsWith(index + 1)} online served it.`
    return new SuretyError('unavailable', what)
  }
}
