// The price of a deal that is yet to be made: the least that fills it, unless a few hosts have made that too dear.

import { MAX_PERIODS } from '../../contract/hosting/deal.ts'
import { chosenEncoders } from '../../contract/hosting/encoders.ts'
import { bytesOf } from '../../contract/hosting/pin.ts'
import type { termFields } from '../../contract/hosting/terms.ts'
import type { Address } from '../../contract/kernel/address.ts'
import { asTyped, type Money } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { amount, optional } from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { byteSize, counted, DAY_MS, GIB } from '../../contract/kernel/words.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import type { Node } from '../../protocol/index.ts'
import { shardSizeFor } from '../vaults/segment.ts'
import { type Enquiry, tagOf } from './messages.ts'
import { Offers } from './offers.ts'
import { defaultersOf } from './promises.ts'
import { Tender } from './tender.ts'

/** How many times the next ask one host's may be, before the sponsor is told, and before it must agree. */
const DEAR = { toTell: 2, toAsk: 10 }
/** Hosts that agree may be one owner's accounts, so a cost above this share of the balance needs the sponsor's word. */
const UNASKED_SHARE = 0.5

export const priceFields = {
  price: optional(amount('What one host earns in one period; the least that fills the deal if left out.')),
  max_cost: optional(amount('Make no deal that costs more than this in all.'))
}

export type Wanted = Omit<ArgsOf<typeof termFields>, 'price'> & ArgsOf<typeof priceFields>

/** Without a key, a host that has the data already counts its space twice. */
export interface Size {
  readonly key?: string | undefined
  readonly bytes: number
  readonly length: number
}

export interface Quote {
  readonly price: number
  readonly replicas: number
  readonly cost: number
  /** How many hosts have said that they take it at that price. */
  readonly offers: number
  readonly takers: readonly Address[]
  readonly warning: string | undefined
}

export interface Choices {
  /** Settle for fewer replicas, down to this many, if no more can be had at a fair price. */
  readonly fewest?: number
  /** Words the failure, if too few hosts take it at any price. */
  readonly refusal?: (tender: Tender, wanted: Wanted) => SuretyError
  /** Hosts whose word is not to be counted on. */
  readonly distrusts?: ((tender: Tender) => readonly Address[]) | undefined
}

const periodsOf = ({ duration, period }: Wanted) => Math.min(Math.ceil(duration / period), MAX_PERIODS)
const sentences = (...texts: (string | undefined | false)[]) => texts.filter(Boolean).join(' ') || undefined

/** What one host keeps of these cores. */
export function heldSizes(cores: readonly Size[], need: number | undefined): readonly Size[] {
  return need ? [shardSizeFor(cores, need)] : cores
}

export function sizesOf(cores: readonly Size[]): Enquiry['cores'] {
  return cores.map(({ key, bytes, length }) => {
    return { tag: key && tagOf(key), bytes: Math.max(bytes, 1), length: Math.max(length, 1) }
  })
}

async function tenderFor(node: Node, cores: readonly Size[], wanted: Wanted): Promise<Tender> {
  const subnet = await node.view(subnetOf)
  const enquiry: Enquiry = {
    rules: subnet.rules,
    cores: sizesOf(heldSizes(cores, wanted.need)),
    periods: periodsOf(wanted),
    periodMs: wanted.period,
    samples: wanted.samples,
    maxMisses: wanted.max_misses,
    maxBytes: wanted.max_bytes && Math.ceil(wanted.max_bytes / (wanted.need ?? 1)),
    maxLatencyMs: wanted.max_latency,
    collateral: wanted.collateral
  }
  const { hosts, regions, min_passes: minPasses, max_evictions: maxEvictions } = wanted
  const offers = Offers.from(node)
  // A deal with a price goes ahead whatever hosts say, so it does not wait long for them.
  const heard =
    wanted.price === undefined ? await offers.collect(enquiry, wanted.replicas) : await offers.glance(enquiry)
  const sponsor = node.identity.address
  const keyHolders = wanted.need
    ? chosenEncoders(subnet, { sponsor, hosts: hosts ?? [] }, wanted.encoders)
    : []
  const wishes = { sponsor, hosts, regions, minPasses, maxEvictions, keyHolders }
  return new Tender(enquiry, wishes, heard, undefined, node.money)
}

function shortfallAt(tender: Tender, price: number, replicas: number): string {
  const takers = tender.takersAt(price).length
  const who = `Of the hosts that answered, ${takers === 0 ? 'none' : `only ${takers}`}`
  const reasons = tender.objectionsAt(price).map(({ text }) => text)
  return [`${who} would take these terms, and the deal needs ${replicas}.`, ...reasons].join(' ')
}

function noOffers(tender: Tender, { replicas, hosts, need = 0 }: Wanted): SuretyError {
  const price = tender.bestPrice()
  const takers = tender.takersAt(price).length
  const whom = hosts ? 'None of the "hosts" is offering' : 'No host is offering'
  const what =
    tender.offers.length === 0
      ? `${whom}. One offers while it runs with --host, is admitted and holds credits; those of the first release never say.`
      : shortfallAt(tender, price, replicas)
  const advice = `Give ${takers > need ? `--replicas ${takers}, or ` : ''}a --price to wait for more hosts.`
  return new SuretyError('no_offers', `${what} Nothing was paid. ${advice}`)
}

function requireAffordable(price: number, replicas: number, wanted: Wanted, money: Money): number {
  const cost = price * replicas * periodsOf(wanted)
  if (wanted.max_cost === undefined || cost <= wanted.max_cost) return cost
  const message = `At ${money(price)} a period for ${counted(replicas, 'host')} this costs ${money(cost)}, and max_cost is ${money(wanted.max_cost)}. Nothing was paid.`
  throw new SuretyError('over_max_cost', message, { field: 'max_cost' })
}

/** The asks that the price rests on, dearest first. */
function asksAt(tender: Tender, price: number): number[] {
  return tender
    .takersAt(price)
    .map(({ least = 1 }) => least)
    .sort((a, b) => b - a)
}

const isFarBelow = (price: number) => (ask: number) => price > DEAR.toTell * ask

function doubtAbout(price: number, asks: readonly number[], money: Money): string | undefined {
  const each = `${money(price)} a period`
  if (asks.length === 1) return `Only one host offers, so its price of ${each} has no other to compare with.`
  const cheap = asks.filter(isFarBelow(price))
  if (cheap[0] === undefined) return undefined
  const dear = asks.length - cheap.length
  const who = dear === 1 ? 'One host sets' : `${dear} hosts set`
  return `${who} the price of ${each}: ${counted(cheap.length, 'replica')} would cost at most ${money(cheap[0])} each.`
}

/** Says so if a few hosts set the price. Throws if it is far out, unless `max_cost` has left `balance` out of it. */
function judgePrice(tender: Tender, { price, cost }: Pick<Quote, 'price' | 'cost'>, balance?: number) {
  if (price === 1) return undefined
  const asks = asksAt(tender, price)
  const { money } = tender
  const doubt = doubtAbout(price, asks, money)
  if (balance === undefined) return doubt
  const isFarOut = price > DEAR.toAsk * (asks[1] ?? price)
  // The payment itself refuses what is beyond the balance, and in plainer words.
  const isLarge = cost > balance * UNASKED_SHARE && (cost <= balance || doubt !== undefined)
  if (!isFarOut && !isLarge) return doubt
  const what =
    doubt ?? `At the ${money(price)} a period that hosts ask, this takes over half of your balance.`
  const message = `${what} Nothing was paid. To agree to ${money(cost)} in all, give --max-cost ${asTyped(money, cost)}`
  throw new SuretyError('price_outlier', message)
}

/** The price is fixed, and a host takes no version that it no longer pays for. */
function growthWarning(tender: Tender, price: number, cores: readonly Size[], wanted: Wanted) {
  if (!wanted.follow || wanted.max_bytes !== undefined) return undefined
  const rate = tender.takersAt(price).map(({ minPrice }) => minPrice)
  const paidBytes = (price * (DAY_MS / wanted.period) * GIB * (wanted.need ?? 1)) / Math.max(0, ...rate)
  if (paidBytes >= 2 * bytesOf(cores)) return undefined
  return `This price pays for about ${byteSize(paidBytes)}, and hosts may refuse to grow past that. "max_bytes" buys room to grow.`
}

/** Throws before anything is paid: `no_offers`, `price_outlier` or `over_max_cost`. A given price only gets a warning. */
export async function quote(
  node: Node,
  cores: readonly Size[],
  wanted: Wanted,
  { fewest = wanted.replicas, refusal = noOffers, distrusts = () => [] }: Choices = {}
): Promise<Quote> {
  const asked = await tenderFor(node, cores, wanted)
  const trusted = asked.without(distrusts(asked))
  const reliable = trusted.without(await defaultersOf(node))
  // One that has failed to stake before is still better than no host.
  const tender = wanted.price === undefined && reliable.leastPrice(fewest) !== undefined ? reliable : trusted
  const at = (price: number, replicas: number) => {
    const cost = requireAffordable(price, replicas, wanted, tender.money)
    const takers = tender.takersAt(price).map(({ host }) => host)
    return { price, replicas, cost, offers: takers.length, takers }
  }
  if (wanted.price !== undefined) {
    const given = at(wanted.price, wanted.replicas)
    const isShort = tender.offers.length > 0 && given.offers < given.replicas
    return { ...given, warning: isShort ? shortfallAt(tender, given.price, given.replicas) : undefined }
  }

  const { problem } = await node.status()
  if (tender.offers.length === 0 && problem !== null)
    throw new SuretyError('no_offers', `No host could be asked, and nothing was paid. ${problem}`)
  const { balance } = await node.view((ctx) => accountOf(ctx, ctx.caller))
  const limit = wanted.max_cost === undefined ? balance : undefined
  const fill = (replicas: number): Quote => {
    const price = tender.leastPrice(replicas)
    if (price === undefined) throw refusal(tender, wanted)
    const found = at(price, replicas)
    const fewer = replicas < wanted.replicas && shortfallAt(tender, price, wanted.replicas)
    const growth = growthWarning(tender, price, cores, wanted)
    return { ...found, warning: sentences(fewer, judgePrice(tender, found, limit), growth) }
  }
  for (let replicas = wanted.replicas; ; replicas--) {
    try {
      return fill(replicas)
    } catch (error) {
      if (replicas <= fewest || !(error instanceof SuretyError)) throw error
      // Where all ask alike, copies are not given up to save the question.
      const price = tender.leastPrice(replicas) ?? 0
      if (error.code === 'price_outlier' && !asksAt(tender, price).some(isFarBelow(price))) throw error
    }
  }
}
