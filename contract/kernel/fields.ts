// The kinds of value that an op, a query or a setting can take.
import b4a from 'b4a'
import c from 'compact-encoding'
import { type Address, addressOf, fromHex, publicKeyOf, toHex } from './address.ts'
import { DAY_MS, didYouMean, grouped, HOUR_MS, MINUTE_MS, quoted, SECOND_MS, span } from './words.ts'

/** Supply never passes this, so every amount is an exact JSON number. */
export const MAX_AMOUNT = Number.MAX_SAFE_INTEGER

/** What is wrong with a value, worded to follow its field's name: `must be at least 1`. */
export class FieldProblem extends Error {}

export interface Field<Value, Input = unknown> {
  /** One word for help pages: `amount`, `duration`, … */
  readonly kind: string
  readonly help: string
  readonly codec: c.Encoder<Value>
  /** Runs before signing, never in `apply`: it may be lenient and use the engine's Unicode tables. */
  read(input: unknown): Value
  /** Runs before signing and again in `apply`, so it must be deterministic. */
  problem(value: Value): string | undefined
  /** The words that a choice takes, for completion. */
  readonly choices?: readonly string[]
  /** Only carries the type that a program may pass. */
  readonly input?: Input
}

export type Optional<Value, Input> = Field<Value, Input> & { readonly isOptional: true }
export type Defaulted<Value, Input> = Field<Value, Input> & { readonly fallback: Input }

export function optional<Value, Input>(field: Field<Value, Input>): Optional<Value, Input> {
  return { ...field, isOptional: true }
}

/** The default is filled in before signing, so the log never depends on it. */
export function withDefault<Value, Input>(
  field: Field<Value, Input>,
  fallback: NoInfer<Input>
): Defaulted<Value, Input> {
  return { ...field, fallback }
}

export function refuse(expected: string, input: unknown): never {
  throw new FieldProblem(`must be ${expected}, not ${quoted(input)}`)
}

function readInteger(input: unknown): number {
  // In much of the world "1.000" is a thousand, so three decimals are not guessed at.
  const isPlain = typeof input === 'string' && /^[+-]?\d+(\.(?!\d{3}$)\d+)?$/.test(input.trim())
  const value = isPlain ? Number(input) : input
  if (typeof value !== 'number' || Number.isNaN(value)) refuse('a whole number in plain digits', input)
  if (Number.isFinite(value) && !Number.isInteger(value)) refuse('a whole number', input)
  return value
}

function outOfBounds(value: number, min: number, max: number, show = grouped): string | undefined {
  if (value < min) return `must be at least ${show(min)}, not ${show(value)}`
  return value > max ? `is too large: the most is ${show(max)}` : undefined
}

export function integer(help: string, { min = 0, max = MAX_AMOUNT } = {}): Field<number, number | string> {
  return { kind: 'integer', help, codec: c.uint, read: readInteger, problem: (n) => outOfBounds(n, min, max) }
}

export function amount(help: string, { min = 1 } = {}): Field<number, number | string> {
  return { ...integer(help, { min }), kind: 'amount' }
}

/** Users see an id as a short string; inside, it is the number that the string spells. */
export function id(help: string): Field<number, string | number> {
  return { ...integer(help), kind: 'id' }
}

const UNITS_MS: Record<string, number> = { s: SECOND_MS, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS, w: 7 * DAY_MS }
const DURATION_PART =
  /(\d+(?:\.\d+)?)\s*(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|weeks?)(?![a-z])\s*/g

function readDurationMs(input: unknown): number {
  const typed = typeof input === 'string' ? input.trim().toLowerCase() : input
  const seconds = typeof typed === 'string' && /^-?\d+(\.\d+)?$/.test(typed) ? Number(typed) : typed
  if (typeof seconds === 'number' && seconds >= 0) return Math.round(seconds * SECOND_MS)
  if (typeof typed !== 'string' || !typed || typed.length > 64 || typed.replace(DURATION_PART, '') !== '') {
    refuse('seconds, or text such as "90m", "36h" or "7d"', input)
  }
  let totalMs = 0
  for (const [, count, unit = ''] of typed.matchAll(DURATION_PART)) {
    totalMs += Number(count) * (UNITS_MS[unit.charAt(0)] ?? 0)
  }
  return Math.round(totalMs)
}

/** Typed in seconds or as text such as "1h30m"; its value is in milliseconds. */
export function duration(
  help: string,
  { minMs = SECOND_MS, maxMs = 3650 * DAY_MS } = {}
): Field<number, number | string> {
  const problem = (ms: number) => {
    if (ms < minMs) return `must be at least ${span(minMs)}`
    return ms > maxMs ? `is too long: the most is ${span(maxMs)}` : undefined
  }
  return { kind: 'duration', help, codec: c.uint, read: readDurationMs, problem }
}

function readByteCount(input: unknown): number {
  if (typeof input !== 'string') return readInteger(input)
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgtp])(i?))?b?$/i.exec(input.trim())
  if (!match) refuse('bytes, or text such as "50GB" or "512MiB"', input)
  const power = match[2] ? 'kmgtp'.indexOf(match[2].toLowerCase()) + 1 : 0
  return Math.round(Number(match[1]) * (match[3] ? 1024 : 1000) ** power)
}

export function size(
  help: string,
  bounds: { min?: number; max?: number } = {}
): Field<number, number | string> {
  return { ...integer(help, bounds), kind: 'size', read: readByteCount }
}

/** Lengths count UTF-16 units, which every engine agrees on. */
export function text(help: string, { min = 1, max }: { min?: number; max: number }): Field<string, string> {
  return {
    kind: 'text',
    help,
    codec: c.string,
    read(input) {
      if (typeof input !== 'string' && typeof input !== 'number') refuse('text', input)
      // A lone surrogate has no UTF-8 form, and engines would encode it differently.
      return String(input)
        .trim()
        .replace(/\p{Surrogate}/gu, '\uFFFD')
    },
    problem({ length }) {
      if (length < min) return min === 1 ? 'must not be empty' : `must have at least ${min} characters`
      return length > max ? `has ${grouped(length)} characters: the most is ${grouped(max)}` : undefined
    }
  }
}

export function choice<const Word extends string>(help: string, choices: readonly Word[]): Field<Word, Word> {
  const expected = `one of ${choices.join(', ')}`
  return {
    kind: 'choice',
    help,
    choices,
    codec: c.string as c.Encoder<string> as c.Encoder<Word>,
    read(input) {
      const typed = typeof input === 'string' ? input.trim().toLowerCase() : refuse(expected, input)
      const word = choices.find((candidate) => candidate === typed)
      if (word !== undefined) return word
      throw new FieldProblem(`must be ${expected}, not ${quoted(input)}.${didYouMean(typed, choices)}`)
    },
    problem: (word) => (choices.includes(word) ? undefined : `must be ${expected}`)
  }
}

export function flag(help: string): Field<boolean, boolean | 0 | 1> {
  return {
    kind: 'switch',
    help,
    codec: c.bool,
    read(input) {
      const word = typeof input === 'object' ? '' : String(input).trim().toLowerCase()
      if (['1', 'true', 'yes', 'on'].includes(word)) return true
      return ['0', 'false', 'no', 'off'].includes(word) ? false : refuse('1 or 0', input)
    },
    problem: () => undefined
  }
}

/** A codec that stores `Value` in another codec's form. */
export function mapped<Value, Stored>(
  codec: c.Encoder<Stored>,
  store: (value: Value) => Stored,
  load: (stored: Stored) => Value
): c.Encoder<Value> {
  return {
    preencode: (state, value) => codec.preencode(state, store(value)),
    encode: (state, value) => codec.encode(state, store(value)),
    decode: (state) => load(codec.decode(state))
  }
}

export function address(help: string): Field<Address, string> {
  return {
    kind: 'address',
    help,
    codec: mapped(c.fixed32, publicKeyOf, addressOf),
    read(input) {
      const typed = typeof input === 'string' ? input.trim().toLowerCase() : ''
      if (/^[0-9a-f]{64}$/.test(typed)) return addressOf(fromHex(typed))
      if (!typed.startsWith('trac1')) refuse('an address (trac1…) or a key of 64 hex digits', input)
      try {
        return addressOf(publicKeyOf(typed))
      } catch {
        throw new FieldProblem('has a mistyped or missing character: its checksum does not match')
      }
    },
    problem: () => undefined
  }
}

/** A key, hash or signature of a fixed size, kept as lower-case hex. */
export function hex(help: string, byteCount = 32): Field<string, string> {
  return {
    kind: 'hex',
    help,
    codec: mapped(c.fixed(byteCount), fromHex, toHex),
    read(input) {
      const typed = typeof input === 'string' ? input.trim().toLowerCase() : ''
      const isHex = typed.length === 2 * byteCount && /^[0-9a-f]*$/.test(typed)
      return isHex ? typed : refuse(`${2 * byteCount} hex digits`, input)
    },
    problem: () => undefined
  }
}

/** Raw bytes; JSON carries them as base64. */
export function bytes(help: string, { max }: { max: number }): Field<Uint8Array, Uint8Array | string> {
  return {
    kind: 'base64',
    help,
    codec: c.uint8array,
    read(input) {
      if (input instanceof Uint8Array) return input
      return typeof input === 'string' ? b4a.from(input, 'base64') : refuse('base64 text', input)
    },
    problem: ({ length }) =>
      length > max ? `has ${grouped(length)} bytes: the most is ${grouped(max)}` : undefined
  }
}

/** Five bytes can claim a million items, so their count is checked before room is made for them. */
function boundedArray<Value>(item: c.Encoder<Value>, max: number): c.Encoder<readonly Value[]> {
  const array = c.array(item) as c.Encoder<readonly Value[]>
  return {
    ...array,
    decode(state) {
      if (c.uint.decode({ ...state }) > max) throw new RangeError(`A list has over ${max} items`)
      return array.decode(state)
    }
  }
}

/** A JSON array, or text with commas between the items. */
export function list<Value, Input>(
  item: Field<Value, Input>,
  { min = 0, max }: { min?: number; max: number }
): Field<readonly Value[], readonly Input[] | string> {
  return {
    kind: `${item.kind} list`,
    help: item.help,
    codec: boundedArray(item.codec, max),
    read(input) {
      const items = typeof input === 'string' ? input.split(',').filter((part) => part.trim() !== '') : input
      if (!Array.isArray(items)) refuse('a list', input)
      if (items.length > max) throw new FieldProblem(`takes at most ${grouped(max)} items`)
      return items.map((value) => item.read(value))
    },
    problem(values) {
      if (values.length < min) return `takes at least ${min} ${min === 1 ? 'item' : 'items'}`
      if (values.length > max) return `takes at most ${grouped(max)} items`
      return values.map((value) => item.problem(value)).find((problem) => problem !== undefined)
    }
  }
}

/** Any JSON value, for local ops and settings that check it themselves. */
export function json(help: string): Field<unknown, unknown> {
  return { kind: 'json', help, codec: c.json, read: (input) => input, problem: () => undefined }
}
