// A pin names one version of a hypercore so exactly that any block of it can be checked.
import { base32nopad } from '@scure/base'
import { fromHex } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import { hex, integer, list } from '../kernel/fields.ts'
import { widened } from '../kernel/rules.ts'
import { type ArgsOf, record } from '../kernel/schema.ts'

/** The proof of a larger block would not fit in a transaction. */
export const MAX_BLOCK_BYTES = 4 * 1024 * 1024
/** 256 TiB, and as many blocks: sums of sizes and tree indexes stay exact. */
export const MAX_CORE_BYTES = 2 ** 48

/** As many as fit in one op. */
export const MAX_CORES = 128

export const pinFields = {
  key: hex("The core's key."),
  fork: integer('Its fork.'),
  length: integer('How many blocks.', { min: 1, max: MAX_CORE_BYTES }),
  bytes: integer('How many bytes they hold.', { min: 1, max: MAX_CORE_BYTES }),
  hash: hex('Its tree hash at that length.')
}

export type Pin = ArgsOf<typeof pinFields> & {
  /** It is the core of one of an Autobase's writers. */
  readonly writer?: true
}

const pinField = record("A core, a drive's two, or all of an Autobase's.", pinFields)

export const pins = widened(2, list(pinField, { min: 1, max: 2 }), list(pinField, { min: 1, max: MAX_CORES }))

export const EXAMPLE_PIN: Pin = { key: '1'.repeat(64), fork: 0, length: 1, bytes: 5, hash: '2'.repeat(64) }

export function bytesOf(cores: readonly Pick<Pin, 'bytes'>[]): number {
  return cores.reduce((sum, { bytes }) => sum + bytes, 0)
}

/** Whether `next` may be `pin` or a later version of it. Only the data can show that it is. */
export function mayFollow(pin: Pin, next: Pin): boolean {
  if (next.key !== pin.key || next.fork !== pin.fork) return false
  if (next.length === pin.length) return next.hash === pin.hash && next.bytes === pin.bytes
  return next.length > pin.length && next.bytes >= pin.bytes
}

const BASE32_DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'
const Z32_DIGITS = 'ybndrfg8ejkmcpqxot1uwisza345h769'

function z32(key: string): string {
  return base32nopad
    .encode(fromHex(key))
    .replace(/./g, (digit) => Z32_DIGITS.charAt(BASE32_DIGITS.indexOf(digit)))
}

/** `pear://fork.length.key`: the link that reads this version, whatever its author does later. */
export function linkOf([core]: readonly Pin[]): string {
  assert(core, 'a deal pins at least one core')
  return `pear://${core.fork}.${core.length}.${z32(core.key)}`
}
