// The terms of a backup's next deal, from what the hosts offer.
import type { Deal } from '../../contract/hosting/deal.ts'
import { requireLayout, termFields } from '../../contract/hosting/terms.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { parseFields } from '../../contract/kernel/schema.ts'
import { DAY_MS, GIB, HOUR_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import { MIN_BLOCK_BYTES } from '../hoster/commitment.ts'
import { Offers } from '../offers/offers.ts'
import { type Choices, heldSizes, type Quote, quote, type Size, type Wanted } from '../offers/quote.ts'
import type { Tender } from '../offers/tender.ts'
import { encoderWarning } from '../sponsor/vault.ts'
import type { Terms } from './plans.ts'
import { tooFewHosts } from './refusals.ts'
import { mirrorsFor, type Shape, vaultFor, vaultsOnOffer } from './shapes.ts'

/** No price is below 1, and 1 an hour is more than hosts ask for a small backup. */
const QUOTED_PERIOD_MS = 3 * HOUR_MS
/** A deal's price is fixed, so it is chosen to pay for some growth. */
const HEADROOM = 1.25
/** A vault that nobody has asked for must leave enough for its renewal. */
const UNASKED_VAULT_SHARE = 0.5

function periodOf({ durationMs, price }: Terms): number {
  if (durationMs < HOUR_MS) return Math.ceil(durationMs / 10 / SECOND_MS) * SECOND_MS
  return price === undefined && durationMs >= DAY_MS ? QUOTED_PERIOD_MS : HOUR_MS
}

/** As `hosting_create` takes them. Unless the terms say, the hosts are chosen as they were for the deal before. */
function fieldsFor(terms: Terms, { replicas, need }: Shape, before: Deal | undefined) {
  const { minPasses, maxEvictions, maxLatencyMs } = before?.terms ?? {}
  const { hosts = before?.terms.hosts, regions = before?.terms.regions } = terms
  return {
    duration: terms.durationMs / SECOND_MS,
    period: periodOf(terms) / SECOND_MS,
    replicas,
    need,
    encoders: need && before?.terms.vault?.encoders,
    hosts: hosts?.length ? hosts : undefined,
    regions: regions?.length ? regions : undefined,
    min_passes: minPasses || undefined,
    max_evictions: maxEvictions ?? undefined,
    max_latency: maxLatencyMs && maxLatencyMs / SECOND_MS
  }
}

async function atGivenPrice(node: Node, cores: readonly Size[], wanted: Wanted, fewest: number | undefined) {
  if (fewest === undefined) return quote(node, cores, wanted)
  // A quote at a given price waits for nobody.
  await Offers.from(node).collect(undefined, wanted.replicas)
  const { offers, warning } = await quote(node, cores, wanted)
  if (offers >= fewest) return quote(node, cores, { ...wanted, replicas: Math.min(offers, wanted.replicas) })
  const advice = 'Nothing was paid. To make the deal and wait for hosts, give --replicas too.'
  throw new SuretyError('no_offers', `${warning ?? 'No host is offering.'} ${advice}`)
}

async function atLeastPrice(
  node: Node,
  cores: readonly Size[],
  wanted: Wanted,
  least: number | undefined,
  distrusts: Choices['distrusts']
) {
  const fewest = least ?? wanted.replicas
  const refusal = (tender: Tender) => tooFewHosts(tender, fewest, wanted.need)
  const exact = await quote(node, cores, wanted, { fewest, refusal, distrusts })
  const grown = cores.map((core) => ({ ...core, bytes: Math.ceil(core.bytes * HEADROOM) }))
  return quote(node, grown, { ...wanted, replicas: exact.replicas }, { distrusts }).then(
    (roomy) => [roomy, exact],
    () => [exact]
  )
}

interface Circumstances extends Pick<Choices, 'distrusts'> {
  readonly before: Deal | undefined
  readonly limit: number | undefined
}

async function dealFor(
  node: Node,
  cores: readonly Size[],
  terms: Terms,
  shape: Shape,
  { before, limit, distrusts }: Circumstances
) {
  const fields = fieldsFor(terms, shape, before)
  const wanted = {
    ...parseFields(termFields, { ...fields, price: 1 }, 'backup'),
    price: terms.price,
    // Under a limit of its own, a quote would give up replicas to stay within it.
    max_cost: limit === undefined ? undefined : MAX_AMOUNT
  }
  await node.view(async () => requireLayout(wanted))
  const ask = terms.price === undefined ? atLeastPrice : atGivenPrice
  const quotes: Quote[] = [await ask(node, cores, wanted, shape.fewest, distrusts)].flat()
  const { price, cost, warning, ...chosen } = quotes.reduce((best, next) =>
    best.cost <= (limit ?? MAX_AMOUNT) ? best : next
  )
  const warnings = [warning, await encoderWarning(node, wanted)]
  return {
    fields: { ...fields, replicas: chosen.replicas, price, follow: true },
    cost,
    warning: warnings.filter(Boolean).join(' ')
  }
}

export type NextDeal = Awaited<ReturnType<typeof dealFor>>

/** Unless the terms name a number of replicas, it settles for as many as there are hosts. */
export async function nextDeal(node: Node, cores: readonly Size[], terms: Terms, given: Circumstances) {
  const { before, limit = MAX_AMOUNT } = given
  const priced = (shape: Shape) => dealFor(node, cores, terms, shape, given)
  const ifOffered = (shape: Shape) =>
    priced(shape).catch((error) => {
      if (!(error instanceof SuretyError) || node.isClosing) throw error
    })
  const [vault, mirrors] = [vaultFor(terms, before), mirrorsFor(terms, before)]
  const unasked = before ? [] : await vaultsOnOffer(node, terms)
  if (unasked.length > 0) {
    // No host earns less than 1 a period, so a small backup costs more on many hosts than on three.
    const usual = await ifOffered({ ...mirrors, fewest: mirrors.replicas })
    const { balance } = await node.view((ctx) => accountOf(ctx, ctx.caller))
    const most = Math.min(usual?.cost ?? MAX_AMOUNT, balance * UNASKED_VAULT_SHARE, limit)
    for (const shape of unasked) {
      const deal = await ifOffered(shape)
      if (deal && deal.cost <= most) return deal
    }
  }
  return priced(vault ?? mirrors).catch((error) => {
    const isOptional = vault && terms.need === undefined && terms.replicas === undefined
    if (isOptional && errorCode(error) === 'no_offers') return priced(mirrors)
    throw error
  })
}

/** Whether one of the deal's own hosts asks more for data of this size than the deal pays. */
export async function isOutgrown(
  node: Node,
  { terms, slots }: Deal,
  cores: readonly Size[]
): Promise<boolean> {
  const bytes = heldSizes(cores, terms.vault?.need).reduce(
    (sum, core) => sum + Math.max(core.bytes, core.length * MIN_BLOCK_BYTES),
    0
  )
  const paid = (terms.price * (DAY_MS / terms.periodMs) * GIB) / bytes
  const offers = await Offers.from(node).collect(undefined, slots.length)
  return offers.some(({ host, minPrice }) => minPrice > paid && slots.some((slot) => slot.host === host))
}
