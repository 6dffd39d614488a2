/** A timer that is set for longer than this fires at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1
/** An answer may take this many round trips longer than its asker allows, for a lost packet or two. */
const SPARE_ROUND_TRIPS = 4
const MAX_SPARE_MS = 5000

/** What `promise` gives within `timeoutMs`, or else undefined. */
export async function within<Value>(timeoutMs: number, promise: Promise<Value>): Promise<Value | undefined> {
  let timer: ReturnType<typeof setTimeout> | undefined
  const timeout = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), Math.min(timeoutMs, MAX_DELAY_MS))
  })
  try {
    return await Promise.race([promise, timeout])
  } finally {
    clearTimeout(timer)
  }
}

export function pause(durationMs: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, durationMs))
}

/** What a link's delay adds to any wait for its peer. */
export function spareMsOf({ rawStream }: { readonly rawStream: { readonly rtt: number } | null }): number {
  return Math.min(SPARE_ROUND_TRIPS * (rawStream?.rtt ?? 0), MAX_SPARE_MS)
}

/** A clock that was set back ends a pause, which would otherwise last until the clock had caught up. */
export function isPausing(nowMs: number, sinceMs: number, untilMs: number): boolean {
  return nowMs >= sinceMs && nowMs < untilMs
}

/** Tells whoever listens that something has changed. */
export class Signal {
  readonly #listeners = new Set<() => void>()
  #isEnded = false

  get isEnded(): boolean {
    return this.#isEnded
  }

  /** Returns the function that stops listening. */
  listen(listener: () => void): () => void {
    this.#listeners.add(listener)
    return () => this.#listeners.delete(listener)
  }

  fire(): void {
    for (const listener of [...this.#listeners]) listener()
  }

  /** Releases everybody who waits, now and later. */
  end(): void {
    this.#isEnded = true
    this.fire()
  }

  /** Waits until `holds` is true at a firing. False if the time runs out or the signal ends first. */
  async until(holds: () => boolean, timeoutMs = Number.POSITIVE_INFINITY): Promise<boolean> {
    if (holds() || this.#isEnded) return holds()
    let stop = () => {}
    const fired = new Promise<void>((resolve) => {
      stop = this.listen(() => (holds() || this.#isEnded) && resolve())
    })
    await (Number.isFinite(timeoutMs) ? within(timeoutMs, fired) : fired)
    stop()
    return holds()
  }
}

/** Allows `burst` at once, and `perSecond` in the long run. */
export class TokenBucket {
  readonly #burst: number
  readonly #perMs: number
  #left: number
  #countedAtMs = Date.now()

  constructor({ burst, perSecond }: { burst: number; perSecond: number }) {
    this.#burst = burst
    this.#perMs = perSecond / 1000
    this.#left = burst
  }

  take(count = 1): boolean {
    const nowMs = Date.now()
    this.#left = Math.min(this.#burst, this.#left + Math.max(0, nowMs - this.#countedAtMs) * this.#perMs)
    this.#countedAtMs = nowMs
    if (this.#left < count) return false
    this.#left -= count
    return true
  }
}
