// What a sponsor asks hosts, and what they answer. Both come from strangers, and neither holds free text.
import b4a from 'b4a'
import { MAX_PERIODS, PRICES_PER_MISS } from '../../contract/hosting/deal.ts'
import { MAX_CORE_BYTES, MAX_CORES } from '../../contract/hosting/pin.ts'
import { region } from '../../contract/hosting/regions.ts'
import { termFields } from '../../contract/hosting/terms.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { amount, hex, integer, list, optional, text } from '../../contract/kernel/fields.ts'
import { type ArgsOf, type Fields, isRecord, parseFields, record } from '../../contract/kernel/schema.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'

const TAG = b4a.from('surety/offers/core')
const TAG_BYTES = 8

const coreFields = {
  tag: optional(hex('Lets a host that has this core know it.', TAG_BYTES)),
  bytes: integer('Its size.', { min: 1, max: MAX_CORE_BYTES }),
  length: integer('How many blocks.', { min: 1, max: MAX_CORE_BYTES })
}

const enquiryFields = {
  dealId: optional(integer('The deal, if it has been made.', { min: 1 })),
  rules: integer('The rules that it is made under.', { min: 1 }),
  cores: list(record('What is to be kept.', coreFields), { min: 1, max: MAX_CORES }),
  periods: integer('How many periods are left.', { min: 1, max: MAX_PERIODS }),
  periodMs: integer('How long each is.', { min: 1 }),
  samples: termFields.samples,
  maxMisses: termFields.max_misses,
  maxBytes: termFields.max_bytes,
  maxLatencyMs: optional(integer('A slower pass earns nothing.')),
  collateral: optional(amount('What a host stakes, unless that follows from the price.'))
}

const bidFields = {
  minPrice: integer('The least that it takes for a GiB a day.'),
  freeBytes: integer('The room that it has.'),
  region: optional(region('Where it says that it is.')),
  least: optional(amount('The lowest price for a period at which it takes the terms.')),
  most: optional(amount('The highest: collateral and risk grow with the price.')),
  objection: optional(text('The code of what it objects to, at a higher price or at any.', { max: 32 }))
}

/** A deal's terms, less its price and its keys. */
export type Enquiry = ArgsOf<typeof enquiryFields>
export type Bid = ArgsOf<typeof bidFields>

export function collateralAt({ collateral, periods }: Enquiry, price: number): number {
  return collateral ?? PRICES_PER_MISS * price * periods
}

/** A core's key would let everybody who hears the question read the data. */
export function tagOf(key: string): string {
  return toHex(hash([TAG, fromHex(key)]).subarray(0, TAG_BYTES))
}

/** Undefined unless it is well formed. What a later release has added is passed over. */
function read<F extends Fields>(fields: F, message: unknown): ArgsOf<F> | undefined {
  if (!isRecord(message)) return undefined
  try {
    const known = Object.entries(message).filter(([name]) => Object.hasOwn(fields, name))
    return parseFields(fields, Object.fromEntries(known), 'it')
  } catch (error) {
    if (error instanceof SuretyError) return undefined
    throw error
  }
}

export const readEnquiry = (message: unknown) => read(enquiryFields, message)
export const readBid = (message: unknown) => read(bidFields, message)

/** As it arrives, which is what a signature must cover: JSON drops the fields that are undefined. */
export function asSent(message: Enquiry | Bid): Record<string, unknown> {
  return JSON.parse(JSON.stringify(message))
}
