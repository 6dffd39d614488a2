// Why a deal has a slot that no host takes, in the hosts' own judgement.
import {
  closedSlotsOf,
  type Deal,
  periodAt,
  requireDeal,
  slotOf,
  vacantReplica
} from '../../contract/hosting/deal.ts'
import { keyHoldersOf } from '../../contract/hosting/encoders.ts'
import { rulesOf } from '../../contract/hosting/rules.ts'
import { heldPinsOf, needOf } from '../../contract/hosting/vault.ts'
import type { Address } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { counted, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { isPausing, type Node, within } from '../../protocol/index.ts'
import { wantsToReturn } from '../hoster/retention.ts'
import type { Enquiry } from './messages.ts'
import { Offers } from './offers.ts'
import { sizesOf } from './quote.ts'
import { type Objection, type Remedies, Tender } from './tender.ts'

/** An answer is used again for this long, and is shown while a new one is sought for this long. */
const AGE_MS = { fresh: 2 * SECOND_MS, usable: MINUTE_MS }
/** Hosts have had no time for a deal as new as this. */
const NEW_DEAL_MS = 2 * SECOND_MS
const WAIT_MS = { first: 4 * SECOND_MS, again: SECOND_MS / 4 }
const VACANT_RISKS = ['free', 'leaving']

export interface Vacancy {
  readonly objections: readonly Objection[]
  /** How many hosts without a slot say that they take one. */
  readonly willing: number
  /** Whether those would fill it. */
  readonly isPromised: boolean
  readonly text: string
}

async function enquiryAbout(ctx: QueryContext, deal: Deal, nowMs: number): Promise<Enquiry> {
  const { rules = 1, periodMs, samples, maxMisses, maxBytes, maxLatencyMs } = deal.terms
  const cores = sizesOf(await heldPinsOf(ctx, deal, deal.version, vacantReplica(deal) ?? 0))
  const periods = Math.max(1, deal.periods - Math.max(0, periodAt(deal, nowMs)))
  const terms = {
    rules,
    periodMs,
    samples,
    maxMisses,
    maxBytes: maxBytes ? Math.ceil(maxBytes / needOf(deal.terms)) : undefined,
    maxLatencyMs
  }
  return { dealId: deal.id, cores, periods, collateral: deal.collateral, ...terms }
}

async function barredFrom(ctx: QueryContext, deal: Deal): Promise<Set<Address>> {
  const barred = new Set<Address>()
  for await (const { row } of closedSlotsOf(ctx, deal)) {
    if (!rulesOf(deal).allowsReturn || !wantsToReturn(row)) barred.add(row.host)
  }
  return barred
}

function vacancyOf(deal: Deal, tender: Tender): Vacancy {
  const { price, replicas } = deal.terms
  const takers = tender.takersAt(price).map(({ host }) => host)
  const objections = tender.objectionsAt(price)
  const needed = Math.max(1, replicas - deal.slots.filter(({ isLeaving }) => !isLeaving).length)
  const canReprice = (tender.without(takers).leastPrice(needed) ?? 0) > price
  const texts = [
    tender.offers.length === 0 && `No ${deal.slots.length > 0 ? 'other ' : ''}host has answered.`,
    takers.length > 0 && `${counted(takers.length, 'host')} would take it, and may be fetching the data.`,
    ...objections.map(({ text }) => text),
    canReprice && `To fill it at a higher price: /hosting_reprice --hosting-id ${deal.id}`
  ]
  const text = texts.filter(Boolean).join(' ')
  return { objections, willing: takers.length, isPromised: takers.length >= needed, text }
}

/** Undefined if the deal has no slot to fill. */
export async function askAbout(node: Node, dealId: number): Promise<Vacancy | undefined> {
  const read = () => node.view((ctx) => requireDeal(ctx, dealId))
  const before = await read()
  if (vacantReplica(before) === undefined) return undefined
  const enquiry = await node.view((ctx) => enquiryAbout(ctx, before, node.now()))
  const offers = await Offers.from(node).collect(enquiry, 0)
  const deal = await read()
  if (vacantReplica(deal) === undefined) return undefined
  const barred = await node.view((ctx) => barredFrom(ctx, deal))
  const keyHolders = await node.view((ctx) => keyHoldersOf(ctx, deal))
  const outsiders = offers.filter(({ host }) => !slotOf(deal, host))
  return vacancyOf(deal, new Tender(enquiry, { ...deal.terms, keyHolders }, outsiders, barred, node.money))
}

/** Why hosts that have a slot do not take the deal's latest version, or its extension. */
export async function askLaggards(node: Node, dealId: number, remedies?: Remedies): Promise<Objection[]> {
  const deal = await node.view((ctx) => requireDeal(ctx, dealId))
  const laggards = deal.slots
    .filter((slot) => !slot.isLeaving && (slot.version < deal.version || slot.untilPeriod < deal.periods))
    .map(({ host }) => host)
  if (laggards.length === 0) return []
  const enquiry = await node.view((ctx) => enquiryAbout(ctx, deal, node.now()))
  // Their collateral is in the deal already.
  const offers = (await Offers.from(node).collect(enquiry, 0)).map((offer) => ({
    ...offer,
    credits: deal.collateral
  }))
  const wishes = { sponsor: deal.terms.sponsor, hosts: laggards }
  return new Tender(enquiry, wishes, offers).objectionsAt(deal.terms.price, remedies)
}

interface Known {
  readonly sinceMs: number
  /** How many slots the deal had ever had. */
  readonly slots: number
  readonly asked: Promise<Vacancy | undefined>
  latest: Vacancy | undefined
}

/** Keeps recent answers, so that a deal can be looked at often. */
export class Vacancies {
  readonly #node: Node
  readonly #known = new Map<number, Known>()

  constructor(node: Node) {
    this.#node = node
  }

  /** Undefined unless this account sponsors the deal, and it has stayed open. */
  async of(dealId: number): Promise<Vacancy | undefined> {
    const node = this.#node
    const deal = await node.view((ctx) => requireDeal(ctx, dealId))
    const { sponsor, startMs } = deal.terms
    if (sponsor !== node.identity.address || vacantReplica(deal) === undefined) return undefined
    if (isPausing(node.now(), startMs, startMs + NEW_DEAL_MS)) return undefined
    const nowMs = Date.now()
    for (const [id, { sinceMs }] of this.#known) if (nowMs - sinceMs > AGE_MS.usable) this.#known.delete(id)
    const last = this.#known.get(deal.id)
    const isSame = last?.slots === deal.nextSlotId
    const known =
      isSame && nowMs - last.sinceMs < AGE_MS.fresh ? last : this.#ask(deal, isSame ? last.latest : undefined)
    const waitMs = known.latest ? WAIT_MS.again : node.networkTimeoutMs(WAIT_MS.first)
    return (await within(waitMs, known.asked)) ?? known.latest
  }

  #ask(deal: Deal, latest: Vacancy | undefined): Known {
    const asked = askAbout(this.#node, deal.id).then(
      (vacancy) => {
        known.latest = vacancy
        return vacancy
      },
      () => undefined
    )
    const known: Known = { sinceMs: Date.now(), slots: deal.nextSlotId, asked, latest }
    this.#known.set(deal.id, known)
    return known
  }
}

/** Adds the hosts' reasons to a deal's verdict. */
export function explained<Verdict extends { risks: readonly { code: string; text: string }[] }>(
  verdict: Verdict,
  vacancy: Vacancy | undefined
): Verdict & Pick<Vacancy, 'objections'> {
  const at = verdict.risks.findIndex(({ code }) => VACANT_RISKS.includes(code))
  if (!vacancy || at === -1) return { ...verdict, objections: [] }
  const risks = verdict.risks.map((risk, index) =>
    index === at ? { ...risk, text: `${risk.text} ${vacancy.text}` } : risk
  )
  return { ...verdict, risks, objections: vacancy.objections }
}
