// A percentage for each of several outcomes: a split answer, or a market maker's starting odds.
import { rejectField } from '../kernel/errors.ts'
import { type Field, FieldProblem, integer, list, refuse } from '../kernel/fields.ts'
import { isRecord, record } from '../kernel/schema.ts'
import { MAX_OUTCOMES, outcomeKey } from './fields.ts'
import { requireOutcome } from './guards.ts'
import type { Market, Weights } from './market.ts'

/** 100%, in hundredths of a percent. */
const WHOLE = 10_000
const FORMS = 'percentages such as {"yes": 70, "no": 30} or yes=70,no=30'

const partList = list(record('', { key: outcomeKey(''), weight: integer('', { max: WHOLE }) }), {
  min: 1,
  max: MAX_OUTCOMES
})

export type Parts = ReturnType<typeof partList.read>

function entriesIn(input: unknown): (readonly [name: string, value: unknown])[] {
  if (isRecord(input)) return Object.entries(input)
  if (typeof input !== 'string') refuse(FORMS, input)
  // A comma divides only after a number, so a name may hold one.
  return input.split(/(?<=[=:]\s*[\d.]+\s*%?\s*),/).map((part) => {
    const [, name, value] = /^(.+)[=:]([^=:]+)$/s.exec(part) ?? []
    return name === undefined ? refuse(FORMS, input) : [name, value]
  })
}

function numberIn(value: unknown): number {
  const isNumeral = typeof value === 'string' && /^\s*\d*\.?\d+\s*%?\s*$/.test(value)
  const number = isNumeral ? Number(value.replace('%', '')) : value
  return typeof number === 'number' && number >= 0 ? number : refuse('a percentage for each outcome', value)
}

function isTie(weights: readonly number[]): boolean {
  return weights.includes(1) && weights.every((weight) => weight === 0 || weight === 1)
}

/** Percentages, fractions of 1, or ones for a tie. Any other sum is more likely a slip than a ratio. */
function weightsIn(numbers: readonly number[]): readonly number[] {
  if (isTie(numbers)) return numbers
  if (numbers.length === 0) throw new FieldProblem('must name at least 1 outcome')
  const sum = Math.round(numbers.reduce((total, number) => total + number) * 1e6) / 1e6
  if (sum !== 100 && sum !== 1) {
    throw new FieldProblem(`adds up to ${sum}, and must add up to 100. For equal parts, give each outcome 1`)
  }
  return numbers.map((number) => {
    const weight = (number * WHOLE) / sum
    if (Math.abs(weight - Math.round(weight)) < 1e-6) return Math.round(weight)
    throw new FieldProblem(`has ${number}, which is finer than a hundredth of a percent`)
  })
}

export function percentages(help: string): Field<Parts, Readonly<Record<string, number>> | string> {
  return {
    kind: '{outcome: percent}',
    help,
    codec: partList.codec,
    read(input) {
      const entries = entriesIn(input)
      const weights = weightsIn(entries.map(([, value]) => numberIn(value)))
      return partList.read(entries.map(([key], at) => ({ key, weight: weights[at] })))
    },
    problem(parts) {
      const sum = parts.reduce((total, { weight }) => total + weight, 0)
      const isWhole = sum === WHOLE || isTie(parts.map(({ weight }) => weight))
      return partList.problem(parts) ?? (isWhole ? undefined : 'must add up to 100')
    }
  }
}

function greatestDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestDivisor(b, a % b)
}

/** Outcomes that are not named get 0. */
export function requireWeights(
  market: Pick<Market, 'id' | 'rules' | 'outcomes'>,
  parts: Parts,
  field: string
): Weights {
  const named = new Map(parts.map(({ key, weight }) => [requireOutcome(market, key, field), weight]))
  if (named.size < parts.length) rejectField(field, 'names an outcome twice')
  const divisor = [...named.values()].reduce(greatestDivisor)
  return market.outcomes.map((_, index) => (named.get(index) ?? 0) / divisor)
}
