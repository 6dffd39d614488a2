// Tells a host that it is not being paid, and why.
import { slotsOwingProof } from '../../contract/hosting/challenge.ts'
import { isOver, slotOf } from '../../contract/hosting/deal.ts'
import { unsettledDealsOf } from '../../contract/hosting/shares.ts'
import type { Slot } from '../../contract/hosting/slot.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { counted, MINUTE_MS } from '../../contract/kernel/words.ts'
import { isPausing, type Node, type Reachability } from '../../protocol/index.ts'

const NOTICE_EVERY_MS = 10 * MINUTE_MS

export interface Unpaid {
  hosting_id: string
  reason: string
}

function causeOf(reachability: Reachability | undefined): string {
  if (reachability?.problem) return reachability.problem
  if (!reachability?.dialable) return 'Run `surety doctor` to see whether this node can be reached.'
  return 'A peer can dial this node now, so it was offline or cut off then, its uplink was too slow or busy, or its copy was damaged.'
}

function reasonOf(slot: Slot, owesProof: boolean, cause: string): string | undefined {
  const { missesInRow, provedInRow, recent, openChecks } = slot
  if (missesInRow > 0) {
    return `It has missed ${counted(missesInRow, 'challenge')} in a row, which costs collateral. ${cause}`
  }
  if (provedInRow > 0 || owesProof) {
    return `The attestors could not fetch their samples from it, and a proof on the log earns nothing. ${cause}`
  }
  const isUndecided = recent.length === 0 && openChecks === 0
  return isUndecided ? 'No majority of indexers has given a verdict on it yet.' : undefined
}

export async function unpaidSlots(
  ctx: QueryContext,
  reachability: Reachability | undefined
): Promise<Unpaid[]> {
  const unpaid: Unpaid[] = []
  for await (const deal of unsettledDealsOf(ctx, ctx.caller)) {
    const slot = isOver(deal) ? undefined : slotOf(deal, ctx.caller)
    const reason =
      slot && reasonOf(slot, (await slotsOwingProof(ctx, deal)).has(slot.id), causeOf(reachability))
    if (reason) unpaid.push({ hosting_id: String(deal.id), reason })
  }
  return unpaid
}

export class PayWatch {
  /** As it was found after the latest failed challenge. */
  reachability: Reachability | undefined
  readonly #node: Node
  #toldAtMs = Number.NEGATIVE_INFINITY
  #isTesting = false

  constructor(node: Node) {
    this.#node = node
  }

  /** The attestors of some deal were not served. One notice stands for all deals: the cause is mostly the same. */
  async onFailure(): Promise<void> {
    const node = this.#node
    if (this.#isTesting || isPausing(node.now(), this.#toldAtMs, this.#toldAtMs + NOTICE_EVERY_MS)) return
    // A node that is catching up hears of failures that are long over.
    const [first] = await node.view((ctx) => unpaidSlots(ctx, undefined))
    if (!first || this.#isTesting) return
    this.#isTesting = true
    this.reachability = await node.reachability().finally(() => {
      this.#isTesting = false
    })
    const [latest] = await node.view((ctx) => unpaidSlots(ctx, this.reachability))
    if (!latest) return
    this.#toldAtMs = node.now()
    const text = `This host is not being paid in deal ${latest.hosting_id}. ${latest.reason}`
    node.notify({ type: 'host_unpaid', ...latest, text })
  }
}
