import { messageOf } from '../../runtime/errors.ts'
import type { Logger, Loop } from '../api/node.ts'
import { isPausing, type Signal } from './waiting.ts'

const RETRY_MS = 1000
/** A long sleep is checked this often, since the clock may jump or the machine be suspended. */
const NAP_MS = 1000

/** Background work. Each loop runs one step at a time, and all end with the node. */
export class Loops {
  readonly #open = new Set<Loop>()
  readonly #log: Logger
  readonly #now: () => number
  #isClosed = false

  constructor(log: Logger, now: () => number) {
    this.#log = log
    this.#now = now
  }

  /** Runs `step` now, whenever one of `signals` fires, and at the time that it returns. */
  start(name: string, step: () => Promise<number | undefined>, ...signals: Signal[]): Loop {
    let isRunning = false
    let isWanted = false
    let failure: string | undefined
    let isOpen = !this.#isClosed
    let timer: ReturnType<typeof setTimeout> | undefined

    const sleepUntil = (wakeAtMs: number) => {
      const sinceMs = this.#now()
      const delayMs = Math.min(Math.max(wakeAtMs - sinceMs, 0), NAP_MS)
      timer = setTimeout(
        () => (isPausing(this.#now(), sinceMs, wakeAtMs) ? sleepUntil(wakeAtMs) : wake()),
        delayMs
      )
    }

    const run = async () => {
      let wakeAtMs: number | undefined
      while (isOpen && isWanted) {
        isWanted = false
        try {
          wakeAtMs = await step()
          failure = undefined
        } catch (error) {
          // A cause that lasts, such as being offline, is logged once.
          if (isOpen && messageOf(error) !== failure) this.#log.warn(`${name}: ${messageOf(error)}`)
          failure = messageOf(error)
          wakeAtMs = this.#now() + RETRY_MS
        }
      }
      isRunning = false
      if (isOpen && wakeAtMs !== undefined) sleepUntil(wakeAtMs)
    }

    const wake = () => {
      isWanted = true
      if (isRunning) return
      isRunning = true
      clearTimeout(timer)
      // Deferred, so that whoever starts or wakes a loop finishes its own work first.
      queueMicrotask(run)
    }

    const stops = signals.map((signal) => signal.listen(wake))
    const close = () => {
      isOpen = false
      clearTimeout(timer)
      for (const stop of stops) stop()
      this.#open.delete(loop)
    }

    const loop = { wake, close }
    this.#open.add(loop)
    wake()
    return loop
  }

  /** Runs `step` now, and then `intervalMs` of real time after each run, whatever the node's clock does. */
  repeat(name: string, intervalMs: number, step: () => Promise<void> | void): void {
    let timer: ReturnType<typeof setTimeout> | undefined
    const loop = this.start(name, async () => {
      try {
        await step()
      } finally {
        clearTimeout(timer)
        if (!this.#isClosed) timer = setTimeout(loop.wake, intervalMs)
      }
      return undefined
    })
    this.#open.add({ wake: loop.wake, close: () => clearTimeout(timer) })
  }

  close(): void {
    this.#isClosed = true
    for (const loop of this.#open) loop.close()
  }
}
