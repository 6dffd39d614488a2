// Probes the host of every open check, and logs what it found.

import { seedOf } from '../../contract/beacon/rounds.ts'
import { hostingAttest, MAX_LATENCY_MS, MAX_VERDICTS, type Verdict } from '../../contract/hosting/answers.ts'
import {
  type Challenge,
  challenges,
  type Question,
  questionOf,
  slotIn
} from '../../contract/hosting/challenge.ts'
import { requireDeal } from '../../contract/hosting/deal.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { isIndexer, subnetOf } from '../../contract/membership/subnet.ts'
import {
  isPausing,
  KeyedQueue,
  type Loop,
  messageOf,
  type Node,
  Semaphore,
  UNTIL_FINAL
} from '../../protocol/index.ts'
import type { Dht } from '../../runtime/holepunch/swarm.ts'
import { Probe } from './probe.ts'
import { staggerMs } from './stagger.ts'

const HOSTS_AT_ONCE = 16
const CHECKS_PER_PROBE = 16
const MIN_TIMEOUT_MS = 5 * SECOND_MS
const MAX_TIMEOUT_MS = 30 * SECOND_MS
/** How long a verdict waits for others to share its transaction. */
const LINGER_MS = 250

interface PendingCheck {
  readonly name: string
  readonly challenge: number
  readonly seat: number
  readonly dealId: number
  readonly question: Question
  readonly timeoutMs: number
}

export class Attestor {
  readonly counts = { checked: 0, passed: 0, failed: 0 }
  readonly #node: Node
  readonly #reporting: Loop
  readonly #probes = new KeyedQueue<string>()
  readonly #dials = new Semaphore(HOSTS_AT_ONCE)
  readonly #queues = new Map<string, PendingCheck[]>()
  readonly #verdicts: Verdict[] = []
  /** The checks that lack this indexer's verdict, and that it has taken on. */
  #taken = new Set<string>()
  #firstVerdictMs = 0
  #unjudged = 0
  #dht: Dht | undefined

  constructor(node: Node) {
    this.#node = node
    node.loop('attestor', () => node.view((ctx) => this.#takeOn(ctx)))
    this.#reporting = node.loop('verdicts', () => this.#report())
  }

  get pending(): number {
    return this.#taken.size
  }

  async close(): Promise<void> {
    await this.#dht?.destroy({ force: true })
  }

  async #takeOn(ctx: QueryContext): Promise<undefined> {
    const open = new Set<string>()
    if (isIndexer(await subnetOf(ctx), ctx.caller)) {
      for await (const { row } of challenges.scan(ctx)) {
        // Later challenges have later rounds.
        if ((await seedOf(ctx, row.round)) === undefined) break
        await this.#takeOnChecks(ctx, row, open)
      }
    }
    this.#taken = open
  }

  async #takeOnChecks(ctx: QueryContext, challenge: Challenge, open: Set<string>): Promise<void> {
    for (const check of challenge.checks) {
      if (check.unproven || ctx.caller in check.verdicts) continue
      const name = `${challenge.id}/${check.seat}`
      open.add(name)
      if (this.#taken.has(name)) continue

      const deal = await requireDeal(ctx, challenge.dealId)
      const question = await questionOf(ctx, deal, challenge, check)
      if (!question) continue
      const timeoutMs = Math.min(Math.max(deal.terms.periodMs / 2, MIN_TIMEOUT_MS), MAX_TIMEOUT_MS)
      const pending = {
        name,
        challenge: challenge.id,
        seat: check.seat,
        dealId: deal.id,
        question,
        timeoutMs
      }
      this.#enqueue(slotIn(deal, check).server, pending)
    }
  }

  /** Each host has a queue of its own, so one that is slow or gone holds up no other. */
  #enqueue(server: string, pending: PendingCheck): void {
    this.#taken.add(pending.name)
    this.#unjudged++
    const queue = this.#queues.get(server) ?? []
    queue.push(pending)
    this.#queues.set(server, queue)
    this.#probes
      .nudge(server, () => this.#dials.run(() => this.#runChecks(server)))
      .catch((error) => this.#node.log.warn(`attestor: ${messageOf(error)}`))
  }

  async #runChecks(server: string): Promise<void> {
    const queue = this.#queues.get(server) ?? []
    this.#queues.delete(server)
    let probe: Probe | undefined
    let checks = 0
    for (const pending of queue) {
      if (this.#node.isClosing) break
      if (this.#taken.has(pending.name)) {
        // A host that could not be reached, or fell silent, fails the rest too: else it could outwait them.
        if (checks === 0 || (checks % CHECKS_PER_PROBE === 0 && probe?.isOpen)) {
          probe?.close()
          this.#dht ??= this.#node.network.createDht()
          probe = await Probe.open(this.#dht, server, pending.timeoutMs)
        }
        checks++
        await this.#judge(pending, probe)
      }
      this.#unjudged--
      this.#reporting.wake()
    }
    probe?.close()
  }

  async #judge({ challenge, seat, dealId, question }: PendingCheck, probe: Probe | undefined): Promise<void> {
    const checking = probe?.check(question) ?? Promise.reject(new Error('it cannot be reached'))
    const latencyMs = await checking.catch((error) => {
      this.#node.log.debug(`attestor: host ${seat} of deal ${dealId} failed: ${messageOf(error)}`)
    })
    // Our own shutdown says nothing about the host.
    if (this.#node.isClosing) return

    const passed = typeof latencyMs === 'number'
    this.counts.checked++
    this.counts[passed ? 'passed' : 'failed']++
    if (this.#verdicts.length === 0) this.#firstVerdictMs = this.#node.now()
    this.#verdicts.push({
      challenge,
      seat,
      passed,
      latency_ms: passed ? Math.min(latencyMs, MAX_LATENCY_MS) : 0
    })
  }

  async #report(): Promise<number | undefined> {
    if (this.#verdicts.length === 0) return undefined
    const holdMs = (await this.#node.view(staggerMs)) + (this.#unjudged > 0 ? LINGER_MS : 0)
    const untilMs = this.#firstVerdictMs + holdMs
    if (isPausing(this.#node.now(), this.#firstVerdictMs, untilMs)) return untilMs

    const isOpen = ({ challenge, seat }: Verdict) => this.#taken.has(`${challenge}/${seat}`)
    const verdicts = this.#verdicts.splice(0, MAX_VERDICTS).filter(isOpen)
    if (verdicts.length > 0) await this.#node.transact(hostingAttest, { verdicts }, UNTIL_FINAL)
    return this.#node.now()
  }
}
