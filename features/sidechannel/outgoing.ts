// The frames that wait for one neighbour. A sender waits for its frame to leave, unless that neighbour lags.
import { Signal, TokenBucket } from '../../protocol/index.ts'
import type { Channel, Message, Protomux } from '../../runtime/holepunch/protomux.ts'

/** Of frames that nobody waits for: relayed ones, greetings, and all for a neighbour that lags. */
const MAX_UNAWAITED_BYTES = 1_000_000
/** Frames bunch up on the way, so sending right at a neighbour's limit would earn strikes. */
const SENDING_SHARE = 0.85
const PACE_MS = 50
/** One write for many small frames, since each write is encrypted and sent by itself. */
const BATCH_BYTES = 32 * 1024
/** A connection may be full for this long, and earns that time back with the bytes that it takes. */
const PATIENCE_MS = 5000
const BYTES_PER_MS_OF_PATIENCE = 32

/** What sending needs of a link. */
export interface LinkEnd {
  readonly wire: Channel
  readonly frames: Message<Uint8Array>
  isOpen: boolean
}

interface Queued {
  readonly link: LinkEnd
  readonly frame: Uint8Array
  settle?: ((isSent: boolean) => void) | undefined
}

export class Outgoing {
  readonly #mux: Protomux
  readonly #rate: TokenBucket
  readonly #largestCharge: number
  readonly #emptied = new Signal()
  readonly #queue: Queued[] = []
  #unawaitedBytes = 0
  #patienceMs = PATIENCE_MS
  #fullSinceMs: number | undefined
  #isLagging = false
  #hasBeenUsed = false
  #timer: ReturnType<typeof setTimeout> | undefined

  /** `limit` is what the neighbour is taken to accept. */
  constructor(mux: Protomux, limit: { perSecond: number; burst: number }) {
    this.#mux = mux
    this.#largestCharge = limit.burst * SENDING_SHARE
    this.#rate = new TokenBucket({ perSecond: limit.perSecond * SENDING_SHARE, burst: this.#largestCharge })
  }

  get hasBeenUsed(): boolean {
    return this.#hasBeenUsed
  }

  /** Whether `deliver` would drop a frame of this size. */
  wouldDrop(byteCount: number): boolean {
    return this.#isLagging && !this.#hasRoomFor(byteCount)
  }

  /** False if too much is waiting already. */
  offer(link: LinkEnd, frame: Uint8Array): boolean {
    if (!this.#hasRoomFor(frame.length)) return false
    this.#unawaitedBytes += frame.length
    this.#enqueue({ link, frame })
    return true
  }

  /** Resolves once the connection has taken the frame, or the neighbour lags. False if the frame was dropped. */
  deliver(link: LinkEnd, frame: Uint8Array): Promise<boolean> {
    if (this.#isLagging) return Promise.resolve(this.offer(link, frame))
    return new Promise((settle) => this.#enqueue({ link, frame, settle }))
  }

  /** Sends what the rate and the connection allow. Called again when a link drains or closes. */
  flush(): void {
    clearTimeout(this.#timer)
    if (this.#fullSinceMs !== undefined) this.#patienceMs -= Math.max(0, Date.now() - this.#fullSinceMs)
    this.#fullSinceMs = undefined

    for (let next = this.#queue[0]; next; next = this.#queue[0]) {
      if (!next.link.isOpen) this.#dequeue(next)
      else if (!next.link.wire.drained || !this.#sendBatch()) break
    }
    const [blocked] = this.#queue
    if (!blocked) {
      this.#isLagging = false
      this.#emptied.fire()
    } else if (blocked.link.wire.drained) this.#flushIn(PACE_MS)
    else this.#awaitDrain()
  }

  emptied(timeoutMs: number): Promise<boolean> {
    return this.#emptied.until(() => this.#queue.length === 0, timeoutMs)
  }

  #hasRoomFor(byteCount: number): boolean {
    return this.#unawaitedBytes === 0 || this.#unawaitedBytes + byteCount <= MAX_UNAWAITED_BYTES
  }

  #enqueue(queued: Queued): void {
    this.#hasBeenUsed = true
    if (this.#queue.push(queued) === 1) setImmediate(() => this.flush())
  }

  #dequeue({ link, frame, settle }: Queued): void {
    this.#queue.shift()
    if (settle) settle(link.isOpen)
    else this.#unawaitedBytes -= frame.length
  }

  /** False if the rate allows nothing yet. */
  #sendBatch(): boolean {
    let bytes = 0
    this.#mux.cork()
    for (let next = this.#queue[0]; next?.link.isOpen && bytes < BATCH_BYTES; next = this.#queue[0]) {
      if (!this.#rate.take(Math.min(next.frame.length, this.#largestCharge))) break
      next.link.frames.send(next.frame)
      bytes += next.frame.length
      this.#dequeue(next)
    }
    this.#mux.uncork()
    this.#patienceMs = Math.min(PATIENCE_MS, Math.max(0, this.#patienceMs) + bytes / BYTES_PER_MS_OF_PATIENCE)
    return bytes > 0
  }

  #awaitDrain(): void {
    if (this.#isLagging) return
    if (this.#patienceMs > 0) {
      this.#fullSinceMs = Date.now()
      this.#flushIn(this.#patienceMs)
      return
    }
    // What is queued still goes, but holds nobody up any more.
    this.#isLagging = true
    for (const queued of this.#queue) {
      if (queued.settle) this.#unawaitedBytes += queued.frame.length
      queued.settle?.(true)
      queued.settle = undefined
    }
  }

  #flushIn(delayMs: number): void {
    this.#timer = setTimeout(() => this.flush(), delayMs)
  }
}
