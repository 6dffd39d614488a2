// How people read and type amounts: as whole credits, or on a backed subnet as TNK. JSON is always in credits.
import { amount, type Field, FieldProblem, refuse } from './fields.ts'
import { grouped } from './words.ts'

const TNK_DECIMALS = 8

/** Puts a number of credits into words. */
export type Money = (credits: number) => string

/** 150000000n with 8 decimals → "1.5" */
export function decimalText(value: bigint, decimals: number): string {
  const digits = String(value < 0n ? -value : value).padStart(decimals + 1, '0')
  const fraction = digits.slice(-decimals).replace(/0+$/, '')
  return `${value < 0n ? '-' : ''}${digits.slice(0, -decimals)}${fraction && `.${fraction}`}`
}

function tnkDigits(credits: number): string {
  return decimalText(BigInt(Math.round(credits)), TNK_DECIMALS)
}

/** 123450000000 → "1,234.5 TNK" */
export const inTnk: Money = (credits) =>
  `${tnkDigits(credits).replace(/\d+/, (whole) => grouped(Number(whole)))} TNK`

/** Takes whatever is set only on a backed subnet. */
export function moneyOf(backing: string | undefined): Money {
  return backing ? inTnk : grouped
}

const TNK_FORM = `TNK in plain digits, with a point and at most ${TNK_DECIMALS} decimals, such as 1.5`

/** "1.5 TNK" → 150000000. Undefined for anything else: nothing is rounded or guessed. */
function creditsOfTnk(typed: string): number | undefined {
  const [, whole, fraction = ''] = /^(?=\.?\d)(\d{0,20})(?:\.(\d{1,8})0*)?\s*tnk$/i.exec(typed.trim()) ?? []
  return whole === undefined ? undefined : Number(whole + fraction.padEnd(TNK_DECIMALS, '0'))
}

function saysTnk(text: string): boolean {
  return /tnk\s*$/i.test(text)
}

/** What a person typed on a backed subnet, with the unit that it has there. */
export function withTnk(typed: string): string {
  return saysTnk(typed) ? typed : `${typed.trim()} TNK`
}

/** An amount that may also be text such as "1.5 TNK". */
export function orTnk<F extends Field<number>>(field: F): F {
  const read = (input: unknown) => {
    if (typeof input !== 'string' || !saysTnk(input)) return field.read(input)
    const credits = creditsOfTnk(input) ?? refuse(TNK_FORM, input.replace(/\s*tnk\s*$/i, ''))
    const problem = field.problem(credits)
    if (problem === undefined) return credits
    throw new FieldProblem(problem.replace(/\d(,?\d)*/g, (bound) => inTnk(Number(bound.replaceAll(',', '')))))
  }
  return { ...field, read }
}

/** An amount among a node's settings. It is checked before the subnet's unit is known, so either may do. */
export function amountSetting(help: string) {
  const inCredits = amount(help, { min: 0 })
  const read = (input: unknown) => {
    const credits = typeof input === 'string' ? creditsOfTnk(withTnk(input)) : undefined
    return credits === undefined || /^\s*\d+\s*$/.test(String(input)) ? inCredits.read(input) : credits
  }
  return { ...inCredits, read, inCredits }
}

/** As it can be pasted after a flag. */
export function asTyped(money: Money, credits: number): string {
  return money(credits).replace(/[, ]/g, '')
}

/** With the subnet's unit, which TNK has in any case. */
export function withUnit(money: Money, credits: number, unit = ''): string {
  const text = money(credits)
  return saysTnk(text) ? text : `${text} ${unit}`
}
