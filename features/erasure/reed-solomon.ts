// Reed-Solomon coding over GF(256). At each position, shard n holds the value at n of one polynomial, so any shards
// as many as its coefficients give all the others. The first ones are the data itself, as in Backblaze's coder.
import { instantiate } from '#multiply'
import { assert } from '../../contract/kernel/assert.ts'

/** x⁸ + x⁴ + x³ + x² + 1 */
const POLYNOMIAL = 0x11d
const ORDER = 255
const MAX_KNOWN = 32
const OUTPUTS_AT_ONCE = 4
const TABLE_BYTES = 32
/** Rows are worked on in slices that stay in the processor's cache, at a stride that spreads them over it. */
const SLICE_BYTES = 16 * 1024
const STRIDE = SLICE_BYTES + 256
const INPUTS = MAX_KNOWN * OUTPUTS_AT_ONCE * TABLE_BYTES
const OUTPUTS = INPUTS + MAX_KNOWN * STRIDE

export interface Piece {
  readonly shard: number
  readonly bytes: Uint8Array
}

const powers = new Uint8Array(2 * ORDER)
const logs = new Uint8Array(ORDER + 1)
for (let log = 0, value = 1; log < ORDER; log++) {
  powers[log] = powers[log + ORDER] = value
  logs[value] = log
  value = (value << 1) ^ (value & 0x80 ? POLYNOMIAL : 0)
}

const logOf = (value: number) => logs[value] ?? 0

function times(a: number, b: number): number {
  return a === 0 || b === 0 ? 0 : (powers[logOf(a) + logOf(b)] ?? 0)
}

function over(a: number, b: number): number {
  return times(a, powers[ORDER - logOf(b)] ?? 0)
}

/** Lagrange's: how much the value at `point` adds to the one at `target`. Subtraction is XOR here. */
function weightOf(point: number, known: readonly Piece[], target: number): number {
  let weight = 1
  for (const { shard } of known)
    if (shard !== point) weight = times(weight, over(target ^ shard, point ^ shard))
  return weight
}

/** The shards that the kernel's tables are for. Stripe after stripe, they are the same. */
let tabled = ''

function writeTables(memory: Uint8Array, known: readonly Piece[], wanted: readonly Piece[]): void {
  const code = [known, wanted].map((pieces) => pieces.map(({ shard }) => shard)).join(' ')
  if (code === tabled) return
  tabled = code
  for (const [input, { shard: point }] of known.slice(1).entries()) {
    for (const [output, { shard: target }] of wanted.entries()) {
      const weight = weightOf(point, known, target)
      const table = (input * OUTPUTS_AT_ONCE + output) * TABLE_BYTES
      for (let nibble = 0; nibble < 16; nibble++) {
        memory[table + nibble] = times(weight, nibble)
        memory[table + 16 + nibble] = times(weight, nibble << 4)
      }
    }
  }
}

let kernel: ReturnType<typeof instantiate> | undefined

/** Fills the `wanted` pieces from the `known` ones, which are as many as the code needs. Encoding is one case of it. */
export function interpolate(known: readonly Piece[], wanted: readonly Piece[]): void {
  const length = known[0]?.bytes.length ?? 0
  const pieces = [...known, ...wanted]
  assert(known.length > 0 && known.length <= MAX_KNOWN, 'a code needs from 1 to 32 shards')
  assert(new Set(known.map(({ shard }) => shard)).size === known.length, 'no shard is known twice')
  assert(
    pieces.every(({ shard, bytes }) => shard <= ORDER && bytes.length === length),
    'the pieces of a stripe are of one length'
  )
  if (known.length === 1) {
    for (const { bytes } of wanted) bytes.set(known[0]?.bytes ?? [])
    return
  }
  kernel ??= instantiate()
  const memory = new Uint8Array(kernel.memory.buffer)

  for (let first = 0; first < wanted.length; first += OUTPUTS_AT_ONCE) {
    const outputs = wanted.slice(first, first + OUTPUTS_AT_ONCE)
    writeTables(memory, known, outputs)
    for (let start = 0; start < length; start += SLICE_BYTES) {
      const size = Math.min(SLICE_BYTES, length - start)
      for (const [row, { bytes }] of known.entries()) {
        memory.set(bytes.subarray(start, start + size), INPUTS + row * STRIDE)
      }
      kernel.multiply(0, INPUTS, known.length, OUTPUTS, STRIDE, size)
      for (const [row, { bytes }] of outputs.entries()) {
        bytes.set(memory.subarray(OUTPUTS + row * STRIDE, OUTPUTS + row * STRIDE + size), start)
      }
    }
  }
}
