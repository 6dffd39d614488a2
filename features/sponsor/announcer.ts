// Turns the successive states of one deal into notices. Each is said once, and warnings stand for later readers.
import { counted } from '../../contract/kernel/words.ts'
import type { Node, Notice } from '../../protocol/index.ts'
import { marginText } from '../results/margin.ts'
import { type Assessment, type DealState, type RiskCode, warningTimes } from './risks.ts'

/** Every new deal starts with these, and `hosting_copies` tells how it gets on. */
const RISKS_OF_A_START: readonly RiskCode[] = ['free', 'syncing']

type Warnings = Record<'risk' | 'ending' | 'address', Notice | undefined>

function riskNotice({ summary }: DealState, { risks }: Assessment): Notice | undefined {
  if (risks.length === 0) return undefined
  const { hosting_id, ends_at, kept_until, state } = summary
  const reasons = risks.map(({ text }) => text).join(' ')
  if (state === 'ended') {
    const text = `Deal ${hosting_id} no longer keeps its data. ${reasons}`
    return { type: 'hosting_expired', hosting_id, ends_at, kept_until, text }
  }
  const text = `Deal ${hosting_id} is not safe: keep your copy. ${reasons} ${marginText(summary)}`.trim()
  return { type: 'hosting_at_risk', hosting_id, risks, margin: summary.margin, text }
}

function warningsOf(state: DealState, assessment: Assessment): Warnings {
  const { hosting_id, ends_at } = state.summary
  const caution = (wanted: string, fields: { type: string; ends_at?: number }) => {
    const found = assessment.cautions.find(({ code }) => code === wanted)
    return found && { ...fields, hosting_id, text: `Deal ${hosting_id}: ${found.text}` }
  }
  return {
    risk: riskNotice(state, assessment),
    ending: caution('ending', { type: 'hosting_ending', ends_at }),
    address: caution('shared_address', { type: 'hosts_share_address' })
  }
}

export class Announcer {
  readonly #node: Node
  readonly #subject: string
  /** As last seen. Undefined until a deal from before this start has been looked at. */
  #last: { stored: number; version: number; isSafe: boolean } | undefined
  /** Since it was last safe. */
  #toldRisks = new Set<RiskCode>()
  #toldEnding: number | undefined
  #toldAddress: string | undefined

  constructor(node: Node, dealId: number, { isNew }: { isNew: boolean }) {
    this.#node = node
    this.#subject = `deal ${dealId}`
    if (!isNew) return
    this.#last = { stored: 0, version: 1, isSafe: false }
    this.#toldRisks = new Set(RISKS_OF_A_START)
  }

  tell(state: DealState, assessment: Assessment): void {
    const { risk, ending, address } = warningsOf(state, assessment)
    if (state.summary.state !== 'ended') this.#tellCopies(state, assessment)
    if (this.#hasNewRisk(assessment) && risk) this.#node.notify(risk)

    const warnedAtMs = warningTimes(state).findLast((timeMs) => timeMs <= this.#node.now())
    if (ending && warnedAtMs !== this.#toldEnding) {
      this.#toldEnding = warnedAtMs
      this.#node.notify(ending)
    }
    if (address && address.text !== this.#toldAddress) this.#node.notify(address)
    this.#toldAddress = address?.text

    const standing = [risk, ending, address].filter((notice) => notice !== undefined)
    this.#node.setStandingNotices(this.#subject, standing)
  }

  withdraw(): void {
    this.#node.setStandingNotices(this.#subject, [])
  }

  #tellCopies({ deal: { version }, summary }: DealState, { safe_to_go_offline: isSafe }: Assessment): void {
    const { hosting_id, stored, replicas } = summary
    const last = this.#last ?? { stored, version, isSafe }
    this.#last = { stored, version, isSafe }
    const about = { hosting_id, stored, replicas, margin: summary.margin, version }
    // Quick hosts can store a new version between two looks.
    if (isSafe && (!last.isSafe || version !== last.version)) {
      const text = `Deal ${hosting_id} is proven by ${counted(stored, 'host')}: it is safe to go offline.`
      this.#node.notify({ type: 'safe_to_go_offline', ...about, text })
    } else if (stored !== last.stored) {
      const text =
        `Deal ${hosting_id} ${stored > last.stored ? 'has' : 'is down to'} ${stored} of ${replicas} proven ${summary.need ? 'shards' : 'copies'} of version ${version}. ${marginText(summary)}`.trim()
      this.#node.notify({ type: 'hosting_copies', ...about, text })
    }
  }

  #hasNewRisk({ safe_to_go_offline: isSafe, risks }: Assessment): boolean {
    if (isSafe) this.#toldRisks.clear()
    if (risks.every(({ code }) => this.#toldRisks.has(code))) return false
    for (const { code } of risks) this.#toldRisks.add(code)
    // These follow from what is being said.
    if (this.#toldRisks.has('unpinned')) this.#toldRisks.add('behind')
    if (this.#toldRisks.has('free')) this.#toldRisks.add('syncing')
    return true
  }
}
