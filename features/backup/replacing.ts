// Whether a backup keeps its deal. A deal's price and hosts are fixed, so any change takes a new one.
import { type Deal, isOver, slotOf, vacantReplica } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { isInRegions } from '../../contract/hosting/regions.ts'
import type { Address } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Node } from '../../protocol/index.ts'
import { Offers } from '../offers/offers.ts'
import { absentFrom, defaultersOf, noteDefaulters } from '../offers/promises.ts'
import type { Size } from '../offers/quote.ts'
import type { Tender } from '../offers/tender.ts'
import { costOf } from './deals.ts'
import { type Funded, Funding, isRefusal, type Order } from './funding.ts'
import type { Terms } from './plans.ts'
import { isOutgrown } from './pricing.ts'
import { marginOf, shapeOf, USUAL_REPLICAS } from './shapes.ts'

/** Replacements that get no further than the deals before them must not pile up. */
const MAX_RUNNING = 3
const OUTGROWN =
  'The backup has outgrown its price. Give a higher --price, or --price 0 for what the hosts ask.'

const sorted = (items: readonly string[] = []) => [...items].sort().join()
const runningIn = ({ deals }: Funding) => deals.map(({ deal }) => deal).filter((deal) => !isOver(deal))

function hasOtherTerms({ terms }: Deal, asked: Partial<Terms>): boolean {
  const {
    replicas = terms.replicas,
    price = terms.price,
    hosts = terms.hosts,
    regions = terms.regions
  } = asked
  return (
    replicas !== terms.replicas ||
    (asked.need !== undefined && asked.need !== (terms.vault?.need ?? 0)) ||
    price !== terms.price ||
    sorted(hosts) !== sorted(terms.hosts) ||
    sorted(regions) !== sorted(terms.regions)
  )
}

function isBehind(deal: Deal, [pinned]: readonly Pin[], [index]: readonly Size[]): boolean {
  return pinned?.length !== index?.length || deal.slots.some(({ version }) => version < deal.version)
}

/** Undefined if there was nothing better to be had. */
async function orRefusal(attempt: Promise<Funded | undefined>): Promise<Funded | SuretyError | undefined> {
  return attempt.catch((error) => (isRefusal(error) ? error : Promise.reject(error)))
}

async function forGrowth(funding: Funding, deal: Deal, { terms }: Order): Promise<Funded | undefined> {
  const next = await funding.quote()
  const isDearer = next.cost / next.fields.replicas > costOf(deal, terms.durationMs) / deal.terms.replicas
  return isDearer ? funding.open(next) : undefined
}

/** A backup that settled for few hosts takes more once they offer. */
async function forMoreHosts(node: Node, funding: Funding, deal: Deal, { terms }: Order) {
  const { replicas, hosts, regions } = deal.terms
  const isSettling =
    terms.replicas === undefined && replicas < Math.min(USUAL_REPLICAS, hosts.length || USUAL_REPLICAS)
  if (!isSettling || runningIn(funding).length > 1) return undefined
  const [offers, defaulters] = await Promise.all([Offers.from(node).glance(), defaultersOf(node)])
  const candidates = offers.filter(
    ({ host, region }) => !defaulters.includes(host) && isInRegions(region, regions)
  )
  if (candidates.length <= replicas) return undefined
  const next = await funding.quote(() => defaulters)
  return next.fields.replicas > replicas ? funding.open(next) : undefined
}

export async function fund(node: Node, order: Order): Promise<Funded> {
  const funding = await Funding.of(node, order)
  const { deal, cores: pins = [] } = funding.running ?? {}
  // The hosts of the deal before need no upload.
  if (!deal || hasOtherTerms(deal, order.asked)) return funding.open(await funding.quote())

  const isTooCheap = isBehind(deal, pins, order.cores) && (await isOutgrown(node, deal, order.cores))
  if (isTooCheap && order.terms.price !== undefined)
    return { ...(await funding.extendIfDue(deal)), warning: OUTGROWN }
  const next = await orRefusal(
    isTooCheap ? forGrowth(funding, deal, order) : forMoreHosts(node, funding, deal, order)
  )
  if (next && !(next instanceof SuretyError)) return next

  // The versions that the hosts have must not lapse because the next deal is refused.
  const kept = await funding.extendIfDue(deal)
  if (!next || (!isTooCheap && next.code === 'no_offers')) return kept
  return isTooCheap ? { ...kept, refusal: next } : { ...kept, warning: `More hosts offer. ${next.message}` }
}

/** Replaces a deal that no wait would make safe. Gives a sentence instead if it cannot. */
export async function replaceStuck(node: Node, order: Order): Promise<Funded | string | undefined> {
  const funding = await Funding.of(node, order)
  const { deal, cores = [] } = funding.running ?? {}
  if (!deal || order.terms.price !== undefined || runningIn(funding).length >= MAX_RUNNING) return undefined
  const { price } = deal.terms
  const wasFull = deal.nextSlotId >= deal.terms.replicas
  // They have said that they take the empty slot, at first or now, and have not.
  const absent = new Set<Address>(wasFull ? [] : await absentFrom(node, deal, cores))
  const distrusts = (tender: Tender) => {
    const willing = vacantReplica(deal) === undefined ? [] : tender.takersAt(price)
    for (const { host } of willing) if (!slotOf(deal, host)) absent.add(host)
    return [...absent]
  }
  let fewer: string | undefined
  const next = await orRefusal(
    funding.quote(distrusts).then((quoted) => {
      // A first run would have settled for fewer hosts. Giving up a copy that the backup had takes its owner's word.
      const filled = runningIn(funding).map((each) => ({ ...shapeOf(each), replicas: each.slots.length }))
      const least = Math.max(...(wasFull ? [shapeOf(deal)] : filled).map(marginOf))
      if (marginOf(quoted.fields) >= least) return funding.open(quoted)
      const { replicas, need } = quoted.fields
      fewer = `To settle for fewer hosts, give --replicas ${replicas}${need ? ` --need ${need}` : ''}.`
      return undefined
    })
  )
  if (next instanceof SuretyError) return `No deal could take its place. ${next.message}`
  if (next) await noteDefaulters(node, [...absent])
  return next ?? fewer
}
