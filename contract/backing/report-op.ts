import c from 'compact-encoding'
import { fromHex, toHex } from '../kernel/address.ts'
import { rejectField } from '../kernel/errors.ts'
import {
  address,
  amount,
  type Field,
  hex,
  integer,
  list,
  mapped,
  optional,
  refuse
} from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { record } from '../kernel/schema.ts'
import { booksOf, requireBacked } from './books.ts'
import { reject } from './catalog.ts'
import { bigEndian, type Units } from './msb.ts'
import { MAX_REPORTED_TRANSFERS, reports } from './reports.ts'
import { review } from './review.ts'
import { ZEROS } from './signing.ts'

export const MAX_POSITION = 2 ** 48

const units: Field<Units, string> = {
  kind: 'units',
  help: 'In units of 10^-18 TNK.',
  codec: mapped(
    c.fixed(16),
    (value: Units) => fromHex(bigEndian(BigInt(value), 16)),
    (bytes) => String(BigInt(`0x${toHex(bytes)}`))
  ),
  read: (input) =>
    typeof input === 'string' && /^\d{1,39}$/.test(input) && BigInt(input) < 1n << 128n
      ? String(BigInt(input))
      : refuse('a number of 128 bits, as decimal text', input),
  problem: () => undefined
}

const position = (help: string) => integer(help, { max: MAX_POSITION })

export const confirmedFields = {
  position: position("Its place in the MSB's log."),
  hash: hex('Its hash.'),
  from: address('Its sender.'),
  to: optional(address('Its recipient, if that is a treasury.')),
  amount: units
}

export const msbReport = defineOp({
  name: 'msb_report',
  code: 184,
  since: 2,
  access: 'indexer',
  isInternal: true,
  weight: 50,
  summary: "Say what this indexer's MSB node has confirmed.",
  fields: {
    active: integer("The active treasury's id, or 0."),
    read_from: position('Where the reading began.'),
    read_to: position('Where it ended.'),
    transfers: list(record('Those that concern the subnet, in order.', confirmedFields), {
      max: MAX_REPORTED_TRANSFERS
    }),
    txv: hex("The MSB's present txv."),
    fee: optional(amount("The MSB's present fee, rounded up.", { min: 0 }))
  },
  example: { active: 1, read_from: 0, read_to: 32, transfers: [], txv: ZEROS, fee: 3_000_000 },
  async run(ctx, { active, read_from: readFrom, read_to: readTo, transfers, txv, fee }) {
    await requireBacked(ctx)
    const books = await booksOf(ctx)
    if (active !== books.active || readFrom > books.cursor) reject('out_of_turn', {})
    const isInOrder = transfers.every(
      ({ position }, at) => position < (transfers[at + 1]?.position ?? readTo)
    )
    if (!isInOrder) rejectField('transfers', 'are out of order')

    reports.put(ctx, ctx.sender, { active, readTo, transfers, txv, fee })
    await review(ctx)
    return {}
  }
})
