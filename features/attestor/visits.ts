// When to dial each host, and when to give up on it. Each has a queue of its own, so one that is slow
// or gone holds up no other.
import type { Question } from '../../contract/hosting/challenge.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { isPausing, type Loop, messageOf, type Node, Semaphore } from '../../protocol/index.ts'
import type { Dht } from '../../runtime/holepunch/swarm.ts'
import { Probe } from './probe.ts'
import { checkLimitMs, dialLimitMs, type Timing } from './timing.ts'

const HOSTS_AT_ONCE = 16
const CHECKS_PER_PROBE = 16
const FIRST_REDIAL_MS = SECOND_MS / 2
const MAX_REDIAL_MS = 5 * MINUTE_MS
/** A host that hangs up when it is asked for a block that it lacks must not get to draw again and again. */
const MAX_ATTEMPTS = 3

export interface PendingCheck {
  readonly question: Question
  readonly timing: Timing
  /** False once it needs this indexer's verdict no more. */
  isOpen(): boolean
  /** Called once: with the latency, the reason for failure, or nothing if it was no longer open. */
  settle(result?: number | Error): void
}

interface Host {
  /** With how often each has been begun. */
  readonly checks: Map<PendingCheck, number>
  sinceMs: number
  dueMs: number
  failures: number
  isBusy: boolean
}

export class Visits {
  readonly #node: Node
  readonly #loop: Loop
  readonly #hosts = new Map<string, Host>()
  readonly #firstDials = new Semaphore(HOSTS_AT_ONCE)
  /** Apart, so that hosts that have gone never keep the others waiting. */
  readonly #redials = new Semaphore(4 * HOSTS_AT_ONCE)
  #dht: Dht | undefined

  constructor(node: Node) {
    this.#node = node
    this.#loop = node.loop('visits', async () => this.#beginDue())
  }

  add(server: string, check: PendingCheck): void {
    const { startMs } = check.timing
    const host = this.#hosts.get(server) ?? {
      checks: new Map(),
      sinceMs: this.#node.now(),
      dueMs: startMs,
      failures: 0,
      isBusy: false
    }
    host.checks.set(check, 0)
    host.dueMs = Math.min(host.dueMs, startMs)
    this.#hosts.set(server, host)
    this.#loop.wake()
  }

  async close(): Promise<void> {
    await this.#dht?.destroy({ force: true })
  }

  #beginDue(): number | undefined {
    let nextMs: number | undefined
    for (const [server, host] of this.#hosts) {
      if (host.isBusy) continue
      if (host.checks.size === 0) this.#hosts.delete(server)
      else if (isPausing(this.#node.now(), host.sinceMs, host.dueMs))
        nextMs = Math.min(nextMs ?? host.dueMs, host.dueMs)
      else void this.#visitInTurn(server, host)
    }
    return nextMs
  }

  async #visitInTurn(server: string, host: Host): Promise<void> {
    host.isBusy = true
    const turns = host.failures === 0 ? this.#firstDials : this.#redials
    const wasServed = await turns
      .run(() => this.#visit(server, host))
      .catch((error) => {
        this.#node.log.warn(`attestor: ${messageOf(error)}`)
        return false
      })
    host.failures = wasServed ? 0 : host.failures + 1
    host.sinceMs = this.#node.now()
    host.dueMs = wasServed ? host.sinceMs : this.#redialAtMs(host)
    host.isBusy = false
    this.#loop.wake()
  }

  /** False if the host could not be reached, or the connection broke. */
  async #visit(server: string, host: Host): Promise<boolean> {
    for (const check of host.checks.keys()) if (!check.isOpen()) this.#settle(host, check)
    const [first] = host.checks.keys()
    if (!first || this.#node.isClosing) return true

    this.#dht ??= this.#node.network.createDht()
    const probe = await Probe.open(this.#dht, server, dialLimitMs(first.timing), first.timing.answerMs)
    for (const check of [...host.checks.keys()].slice(0, CHECKS_PER_PROBE)) {
      if (probe?.isOpen && check.isOpen()) await this.#attempt(probe, host, check)
    }
    const wasServed = probe?.isOpen ?? false
    probe?.close()
    if (wasServed) return true

    // A check without a verdict costs a host nothing, so none may wait its turn past its time.
    for (const check of host.checks.keys()) {
      if (this.#node.now() >= check.timing.giveUpMs)
        this.#settle(host, check, new Error('it cannot be reached'))
    }
    return false
  }

  /** A wrong answer or a refusal fails the check at once. A broken connection may be the network's doing. */
  async #attempt(probe: Probe, host: Host, check: PendingCheck): Promise<void> {
    const attempt = (host.checks.get(check) ?? 0) + 1
    host.checks.set(check, attempt)
    try {
      this.#settle(
        host,
        check,
        await probe.check(check.question, attempt, checkLimitMs(check.timing, this.#node.now()))
      )
    } catch (error) {
      const mayRetry = !probe.isOpen && attempt < MAX_ATTEMPTS && this.#node.now() < check.timing.giveUpMs
      if (!mayRetry) this.#settle(host, check, new Error(messageOf(error)))
    }
  }

  #settle(host: Host, check: PendingCheck, result?: number | Error): void {
    host.checks.delete(check)
    check.settle(result)
  }

  /** Ever more slowly, at a time of its own, and once more at the last moment. */
  #redialAtMs({ checks, failures, sinceMs }: Host): number {
    const timings = [...checks.keys()].map(({ timing }) => timing)
    const longestMs = Math.min(
      MAX_REDIAL_MS,
      ...timings.map(({ startMs, giveUpMs }) => (giveUpMs - startMs) / 8)
    )
    const pauseMs = Math.min(FIRST_REDIAL_MS * 2 ** (failures - 1), longestMs) * (0.5 + Math.random() / 2)
    return Math.min(sinceMs + pauseMs, ...timings.map(({ giveUpMs }) => giveUpMs))
  }
}
