// Ways to keep background work in bounds.
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Node } from '../api/node.ts'
import { pause } from './waiting.ts'

const POLL_MS = 10

/** For `node.transact`: a feature must know how its transaction ended before it acts again. */
export const UNTIL_FINAL = { timeoutMs: Number.POSITIVE_INFINITY }

/** For what no event announces. False if the time runs out; throws `closed` once the node is closing. */
export async function pollUntil(
  node: Node,
  timeoutMs: number,
  isDone: () => boolean | Promise<boolean>
): Promise<boolean> {
  const deadlineMs = Date.now() + timeoutMs
  while (!(await isDone())) {
    if (node.isClosing) throw new SuretyError('closed', 'This node has been closed.')
    if (Date.now() > deadlineMs) return false
    await pause(POLL_MS)
  }
  return true
}

/** Lets so many pieces of work run at once, and the rest in their order. */
export class Semaphore {
  readonly #waiting: (() => void)[] = []
  #free: number

  constructor(width: number) {
    this.#free = width
  }

  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.#free > 0) this.#free--
    else await new Promise<void>((resolve) => this.#waiting.push(resolve))
    try {
      return await work()
    } finally {
      const next = this.#waiting.shift()
      if (next) next()
      else this.#free++
    }
  }
}

/** One piece of work at a time for each key. */
export class KeyedQueue<Key> {
  readonly #last = new Map<Key, Promise<unknown>>()
  readonly #nudged = new Set<Key>()

  get isIdle(): boolean {
    return this.#last.size === 0
  }

  run<Result>(key: Key, work: () => Promise<Result>): Promise<Result> {
    const result = (this.#last.get(key) ?? Promise.resolve()).then(work)
    const done: Promise<unknown> = result
      .catch(() => {})
      .then(() => this.#last.get(key) === done && this.#last.delete(key))
    this.#last.set(key, done)
    return result
  }

  /** Like `run`, unless an earlier nudge has yet to begin: that one will see whatever this one is about. */
  async nudge(key: Key, work: () => Promise<void>): Promise<void> {
    if (this.#nudged.has(key)) return
    this.#nudged.add(key)
    await this.run(key, () => {
      this.#nudged.delete(key)
      return work()
    })
  }

  async settled(): Promise<void> {
    await Promise.all(this.#last.values())
  }
}
