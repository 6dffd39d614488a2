// When to dial each host, and when to give up on it. Each has a queue of its own, so one that is slow
// or gone holds up no other. A check without a verdict costs a host nothing, so none waits past its time.
import type { Question } from '../../contract/hosting/challenge.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { isPausing, type Loop, messageOf, type Node, Semaphore, within } from '../../protocol/index.ts'
import type { Dht } from '../../runtime/holepunch/swarm.ts'
import { Probe } from './probe.ts'
import { checkLimitMs, dialLimitMs, hasTriedEnough, overdueMs, type Timing } from './timing.ts'

const HOSTS_AT_ONCE = 16
/** A host that takes longer goes on without a turn, or a few slow ones would have them all. */
const TURN_MS = 30 * SECOND_MS
const CHECKS_PER_PROBE = 16
const FIRST_REDIAL_MS = SECOND_MS / 2
const MAX_REDIAL_MS = 5 * MINUTE_MS
/** A host that hangs up when it is asked for a block that it lacks must not get to draw again and again. */
const MAX_ATTEMPTS = 3

export interface PendingCheck {
  readonly question: Question
  /** From now, to its deadline as that stands. */
  schedule(): Timing
  /** False once it needs this indexer's verdict no more. */
  isOpen(): boolean
  /** Called once: with the latency, the reason for failure, or nothing if it was no longer open. */
  settle(result?: number | Error): void
}

interface Entry {
  readonly check: PendingCheck
  timing: Timing
  attempts: number
}

interface Queue {
  readonly server: string
  readonly entries: Set<Entry>
  /** The one whose samples are being fetched. */
  current: Entry | undefined
  sinceMs: number
  dueMs: number
  failures: number
  isBusy: boolean
}

export class Visits {
  readonly #node: Node
  readonly #loop: Loop
  /** Under its host's key, or under the overdue entry that it was made for. */
  readonly #queues = new Map<string | Entry, Queue>()
  readonly #firstDials = new Semaphore(HOSTS_AT_ONCE)
  /** Apart, so that hosts that have gone never keep the others waiting. */
  readonly #redials = new Semaphore(4 * HOSTS_AT_ONCE)
  #dht: Dht | undefined

  constructor(node: Node) {
    this.#node = node
    this.#loop = node.loop('visits', async () => this.#beginDue())
  }

  add(server: string, check: PendingCheck): void {
    this.#enqueue(server, server, { check, timing: check.schedule(), attempts: 0 })
  }

  async close(): Promise<void> {
    await this.#dht?.destroy({ force: true })
  }

  #enqueue(name: string | Entry, server: string, entry: Entry): void {
    const { startMs } = entry.timing
    const queue = this.#queues.get(name) ?? {
      server,
      entries: new Set(),
      current: undefined,
      sinceMs: this.#node.now(),
      dueMs: startMs,
      failures: 0,
      isBusy: false
    }
    queue.entries.add(entry)
    queue.dueMs = Math.min(queue.dueMs, startMs)
    this.#queues.set(name, queue)
    this.#loop.wake()
  }

  #beginDue(): number | undefined {
    let nextMs = Number.POSITIVE_INFINITY
    for (const [name, queue] of this.#queues) {
      if (queue.current) nextMs = Math.min(nextMs, this.#splitOffOverdue(queue))
      if (queue.isBusy) continue
      if (queue.entries.size === 0) this.#queues.delete(name)
      else if (isPausing(this.#node.now(), queue.sinceMs, queue.dueMs)) nextMs = Math.min(nextMs, queue.dueMs)
      else void this.#visitInTurn(queue)
    }
    return Number.isFinite(nextMs) ? nextMs : undefined
  }

  /** A host must not dodge one check by dawdling over others. Returns when the next falls overdue. */
  #splitOffOverdue({ server, entries, current }: Queue): number {
    let nextMs = Number.POSITIVE_INFINITY
    for (const entry of entries) {
      if (entry === current) continue
      const atMs = overdueMs(entry.timing)
      if (this.#node.now() < atMs) nextMs = Math.min(nextMs, atMs)
      else if (entries.delete(entry)) this.#enqueue(entry, server, entry)
    }
    return nextMs
  }

  async #visitInTurn(queue: Queue): Promise<void> {
    queue.isBusy = true
    const turns = queue.failures === 0 ? this.#firstDials : this.#redials
    const wasServed = await new Promise<boolean>((resolve) => {
      void turns.run(() => {
        const visit = this.#visit(queue).catch((error) => {
          this.#node.log.warn(`attestor: ${messageOf(error)}`)
          return false
        })
        return within(TURN_MS, visit.then(resolve))
      })
    })
    queue.failures = wasServed ? 0 : queue.failures + 1
    queue.sinceMs = this.#node.now()
    queue.dueMs = wasServed ? queue.sinceMs : this.#redialAtMs(queue)
    queue.isBusy = false
    this.#loop.wake()
  }

  /** False if the host could not be reached, or the connection broke. */
  async #visit(queue: Queue): Promise<boolean> {
    const { server, entries } = queue
    for (const entry of entries) if (!entry.check.isOpen()) this.#settle(queue, entry)
    const soonest = () => [...entries].sort((a, b) => a.timing.deadlineMs - b.timing.deadlineMs)
    const timing = soonest()[0]?.timing
    if (!timing || this.#node.isClosing) return true

    this.#dht ??= this.#node.network.createDht()
    const probe = await Probe.open(this.#dht, server, dialLimitMs(timing, this.#node.now()), timing.answerMs)
    if (!probe) this.#node.log.debug(`attestor: no answer from ${server.slice(0, 12)}`)
    for (const entry of soonest().slice(0, CHECKS_PER_PROBE)) {
      if (probe?.isOpen && entries.has(entry) && entry.check.isOpen())
        await this.#attempt(probe, queue, entry)
    }
    const wasServed = probe?.isOpen ?? false
    probe?.close()
    if (wasServed) return true

    for (const entry of entries) {
      if (this.#node.now() >= entry.timing.giveUpMs) this.#giveUp(queue, entry, 'it cannot be reached')
    }
    return false
  }

  /** A wrong answer or a refusal fails the check at once. A broken connection may be the network's doing. */
  async #attempt(probe: Probe, queue: Queue, entry: Entry): Promise<void> {
    const { check, timing } = entry
    queue.current = entry
    this.#loop.wake()
    try {
      const limitMs = checkLimitMs(timing, this.#node.now())
      this.#settle(queue, entry, await probe.check(check.question, ++entry.attempts, limitMs))
    } catch (error) {
      if (probe.isOpen) this.#settle(queue, entry, new Error(messageOf(error)))
      else if (entry.attempts >= MAX_ATTEMPTS || this.#node.now() >= timing.giveUpMs)
        this.#giveUp(queue, entry, messageOf(error))
    } finally {
      queue.current = undefined
    }
  }

  /** An attestor that was asleep or cut off has learnt nothing about the host, and begins again. */
  #giveUp(queue: Queue, entry: Entry, reason: string): void {
    if (hasTriedEnough(entry.timing, this.#node.network.onlineMs))
      this.#settle(queue, entry, new Error(reason))
    else Object.assign(entry, { timing: entry.check.schedule(), attempts: 0 })
  }

  #settle(queue: Queue, entry: Entry, result?: number | Error): void {
    queue.entries.delete(entry)
    entry.check.settle(result)
  }

  /** Ever more slowly, at a time of its own, and once more at the last moment. */
  #redialAtMs({ entries, failures, sinceMs }: Queue): number {
    const timings = [...entries].map(({ timing }) => timing)
    const longestMs = Math.min(
      MAX_REDIAL_MS,
      ...timings.map(({ startMs, giveUpMs }) => (giveUpMs - startMs) / 8)
    )
    const pauseMs = Math.min(FIRST_REDIAL_MS * 2 ** (failures - 1), longestMs) * (0.5 + Math.random() / 2)
    return Math.min(sinceMs + pauseMs, ...timings.map(({ giveUpMs }) => giveUpMs))
  }
}
