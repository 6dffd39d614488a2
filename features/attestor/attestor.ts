// Probes the host of every open check, and logs what it found.

import { seedOf } from '../../contract/beacon/rounds.ts'
import { hostingAttest, MAX_LATENCY_MS, MAX_VERDICTS, type Verdict } from '../../contract/hosting/answers.ts'
import { type Challenge, challenges, questionOf, slotIn } from '../../contract/hosting/challenge.ts'
import { requireDeal } from '../../contract/hosting/deal.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { isIndexer, subnetOf } from '../../contract/membership/subnet.ts'
import { isPausing, type Loop, type Node, UNTIL_FINAL } from '../../protocol/index.ts'
import { staggerMs } from './stagger.ts'
import { isAwaited, timingOf } from './timing.ts'
import { Visits } from './visits.ts'

/** How long a verdict waits for others to share its transaction. */
const LINGER_MS = 250

export class Attestor {
  readonly counts = { checked: 0, passed: 0, failed: 0 }
  readonly #node: Node
  readonly #reporting: Loop
  readonly #visits: Visits
  readonly #verdicts: Verdict[] = []
  /** The checks that lack this indexer's verdict, and that it has taken on, with their deadlines. */
  #taken = new Map<string, number>()
  #firstVerdictMs = 0
  #unjudged = 0

  constructor(node: Node) {
    this.#node = node
    this.#visits = new Visits(node)
    node.loop('attestor', () => node.view((ctx) => this.#takeOn(ctx)))
    this.#reporting = node.loop('verdicts', () => this.#report())
  }

  get pending(): number {
    return this.#taken.size
  }

  close(): Promise<void> {
    return this.#visits.close()
  }

  async #takeOn(ctx: QueryContext): Promise<undefined> {
    const open = new Map<string, number>()
    if (isIndexer(await subnetOf(ctx), ctx.caller)) {
      for await (const { row } of challenges.scan(ctx)) {
        // Later challenges have later rounds.
        if ((await seedOf(ctx, row.round)) === undefined) break
        await this.#takeOnChecks(ctx, row, open)
      }
    }
    this.#taken = open
  }

  async #takeOnChecks(ctx: QueryContext, challenge: Challenge, open: Map<string, number>): Promise<void> {
    for (const check of challenge.checks) {
      if (check.unproven || ctx.caller in check.verdicts) continue
      const name = `${challenge.id}/${check.seat}`
      open.set(name, check.deadlineMs)
      if (this.#taken.has(name)) continue

      const deal = await requireDeal(ctx, challenge.dealId)
      const question = await questionOf(ctx, deal, challenge, check)
      if (!question) continue
      const slot = slotIn(deal, check)
      const { deadlineMs, seat } = check
      this.#taken.set(name, deadlineMs)
      this.#unjudged++
      this.#visits.add(slot.server, {
        question,
        schedule: () =>
          timingOf({
            nowMs: this.#node.now(),
            deadlineMs: this.#taken.get(name) ?? deadlineMs,
            periodMs: deal.terms.periodMs,
            isAwaited: isAwaited(check, slot)
          }),
        isOpen: () => this.#taken.has(name),
        settle: (result) => {
          this.#unjudged--
          // Our own shutdown says nothing about the host.
          if (result !== undefined && !this.#node.isClosing) this.#judge(challenge, seat, result)
          this.#reporting.wake()
        }
      })
    }
  }

  #judge({ id: challenge, dealId }: Challenge, seat: number, result: number | Error): void {
    const passed = typeof result === 'number'
    if (!passed) this.#node.log.debug(`attestor: host ${seat} of deal ${dealId} failed: ${result.message}`)
    this.counts.checked++
    this.counts[passed ? 'passed' : 'failed']++
    if (this.#verdicts.length === 0) this.#firstVerdictMs = this.#node.now()
    this.#verdicts.push({
      challenge,
      seat,
      passed,
      latency_ms: passed ? Math.min(result, MAX_LATENCY_MS) : 0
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
