// What hosts offer: the list of them, a deal's price, and why a deal stays open.
import { hoursServed, median } from '../../contract/hosting/records.ts'
import { isInRegions, region } from '../../contract/hosting/regions.ts'
import { optional } from '../../contract/kernel/fields.ts'
import { defineFeature, localQuery } from '../../protocol/index.ts'
import { type Offer, Offers } from './offers.ts'

function itemOf({ host, minPrice, freeBytes, region, record }: Offer) {
  return {
    host,
    min_price: minPrice,
    free_bytes: freeBytes,
    region: region ?? null,
    hours_served: hoursServed(record),
    passes: record.passes,
    misses: record.misses,
    evictions: record.evictions,
    median_latency_ms: median(record.latenciesMs)
  }
}

const hostingOffers = localQuery({
  name: 'hosting_offers',
  group: 'hosting',
  summary:
    'List the hosts that are online and have room, cheapest first, with their least price for a GiB a day, record and region.',
  fields: { region: optional(region('Only those that say they are in this region.')) },
  example: {},
  async run({ node }, { region: wanted }) {
    const items = (await Offers.from(node).collect())
      .filter((offer) => offer.freeBytes > 0 && isInRegions(offer.region, wanted ? [wanted] : undefined))
      .map(itemOf)
      .sort(
        (a, b) => a.min_price - b.min_price || b.hours_served - a.hours_served || (a.host < b.host ? -1 : 1)
      )
    return { items }
  }
})

export const offers = defineFeature({
  name: 'offers',
  settings: {},
  ops: [hostingOffers],
  start: (node) => Offers.from(node)
})
