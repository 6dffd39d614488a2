// Tells a host that it is not being paid, and why.

import { slotsOwingProof } from '../../contract/hosting/challenge.ts'
import { activeSlotOf, type Deal } from '../../contract/hosting/deal.ts'
import { isLate } from '../../contract/hosting/latency.ts'
import { unsettledDealsOf } from '../../contract/hosting/shares.ts'
import type { Slot } from '../../contract/hosting/slot.ts'
import { counted, MINUTE_MS } from '../../contract/kernel/words.ts'
import { isPausing, type LocalStore, messageOf, type Node, type Reachability } from '../../protocol/index.ts'
import { programName } from '../commands/program-name.ts'

const DIAL_EVERY_MS = 10 * MINUTE_MS

export interface Unpaid {
  hosting_id: string
  reason: string
}

function causeOf(reachability: Reachability | undefined): string {
  if (reachability?.problem) return reachability.problem
  if (!reachability?.dialable) return `Run "${programName()} doctor" to see whether this node can be reached.`
  return 'A peer could dial this node afterwards, so it was offline or cut off for a while, its uplink was too slow or busy, or its copy was damaged.'
}

function latenessOf(deal: Deal, { recent }: Slot): string | undefined {
  const latencyMs = recent.at(-1) ?? 0
  if (!isLate(deal, latencyMs)) return undefined
  return `Its latest challenge took ${latencyMs} ms, and the deal's max_latency is ${deal.terms.maxLatencyMs} ms.`
}

/** Under rules 1, challenges that end without a majority leave no mark. They show only as periods that go by with none. */
export class UndecidedChecks {
  /** Each slot as it was when its latest result was first seen. */
  readonly #seen: LocalStore<{ slotId: number; marks: number; nextPeriod: number }>

  constructor(node: Pick<Node, 'local'>) {
    this.#seen = node.local('hosted results')
  }

  /** Whether one has ended so since the slot's latest result. It can tell only if it is called now and then. */
  async look(dealId: number, { id, passed, proved, missed, nextPeriod, openChecks }: Slot): Promise<boolean> {
    const marks = passed + proved + missed
    if (marks === 0 && openChecks === 0) return true
    const seen = await this.#seen.get(String(dealId))
    if (seen?.slotId === id && seen.marks === marks) return nextPeriod - openChecks > seen.nextPeriod
    await this.#seen.write([[String(dealId), { slotId: id, marks, nextPeriod }]])
    return false
  }

  async forgetAllBut(dealIds: ReadonlySet<string>): Promise<void> {
    for await (const [key] of this.#seen.scan())
      if (!dealIds.has(key)) await this.#seen.write([[key, undefined]])
  }
}

export class PayWatch {
  readonly #node: Node
  readonly #undecided: UndecidedChecks
  /** As it was found after the latest failed challenge. */
  #reachability: Reachability | undefined
  #dialledAtMs = Number.NEGATIVE_INFINITY
  /** The cause that the operator has heard of, while that lasts. */
  #told: string | undefined
  #isChecking = false

  constructor(node: Node) {
    this.#node = node
    this.#undecided = new UndecidedChecks(node)
  }

  /** The slots that earned nothing by their latest challenge. */
  unpaid(): Promise<Unpaid[]> {
    return this.#node.view(async (ctx) => {
      const unpaid: Unpaid[] = []
      const held = new Set<string>()
      for await (const deal of unsettledDealsOf(ctx, ctx.caller)) {
        const slot = activeSlotOf(deal, ctx.caller)
        if (!slot) continue
        held.add(String(deal.id))
        const reason =
          (await this.#reasonOf(deal.id, slot, await slotsOwingProof(ctx, deal))) ?? latenessOf(deal, slot)
        if (reason) unpaid.push({ hosting_id: String(deal.id), reason })
      }
      await this.#undecided.forgetAllBut(held)
      return unpaid
    })
  }

  /** If a slot goes unpaid, finds out why and says so. One notice stands for all deals: the cause is mostly the same. */
  check(): void {
    if (this.#isChecking) return
    this.#isChecking = true
    this.#check()
      .catch((error) => this.#node.log.debug(`hoster: ${messageOf(error)}`))
      .finally(() => {
        this.#isChecking = false
      })
  }

  async #check(): Promise<void> {
    const node = this.#node
    if ((await this.unpaid()).length === 0) {
      this.#told = undefined
      return
    }
    if (isPausing(node.now(), this.#dialledAtMs, this.#dialledAtMs + DIAL_EVERY_MS)) return
    this.#reachability = await node.reachability()
    // A node that is catching up hears of failures that are long over.
    const [first] = await this.unpaid()
    if (!first) return
    this.#dialledAtMs = node.now()
    const cause = causeOf(this.#reachability)
    if (cause === this.#told) return
    this.#told = cause
    const text = `This host is not being paid in deal ${first.hosting_id}. ${first.reason}`
    node.notify({ type: 'host_unpaid', ...first, text })
  }

  async #reasonOf(dealId: number, slot: Slot, owingProof: ReadonlySet<number>): Promise<string | undefined> {
    const isUndecided = await this.#undecided.look(dealId, slot)
    const cause = causeOf(this.#reachability)
    if (slot.missesInRow > 0) {
      return `It has missed ${counted(slot.missesInRow, 'challenge')} in a row, which costs collateral. ${cause}`
    }
    if (slot.provedInRow > 0 || owingProof.has(slot.id)) {
      return `The attestors could not fetch their samples from it, and a proof on the log earns nothing. ${cause}`
    }
    if (!isUndecided) return undefined
    const why = this.#reachability?.problem ?? 'Some of them are down, or cannot reach this node.'
    return `No majority of indexers agreed on its latest challenge. ${why}`
  }
}
