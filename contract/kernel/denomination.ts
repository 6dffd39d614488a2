// How people read and type amounts: as whole credits, or on a backed subnet as TNK. JSON is always in credits.
import { grouped } from './words.ts'

export const TNK_DECIMALS = 8

/** Puts a number of credits into words. */
export type Money = (credits: number) => string

/** 150000000n with 8 decimals → "1.5" */
export function decimalText(value: bigint, decimals: number): string {
  const digits = String(value < 0n ? -value : value).padStart(decimals + 1, '0')
  const fraction = digits.slice(-decimals).replace(/0+$/, '')
  return `${value < 0n ? '-' : ''}${digits.slice(0, -decimals)}${fraction && `.${fraction}`}`
}

/** As it would be typed: 150000000 → "1.5" */
export function tnkDigits(credits: number): string {
  return decimalText(BigInt(Math.round(credits)), TNK_DECIMALS)
}

/** 123450000000 → "1,234.5 TNK" */
export const inTnk: Money = (credits) =>
  `${tnkDigits(credits).replace(/\d+/, (whole) => grouped(Number(whole)))} TNK`

export function moneyOf(isBacked: boolean): Money {
  return isBacked ? inTnk : grouped
}

export const TNK_FORM = `TNK in plain digits, with a point and at most ${TNK_DECIMALS} decimals, such as 1.5`

/** "1.5" or "1.5 TNK" → 150000000. Undefined for anything else: nothing is rounded or guessed. */
export function creditsOfTnk(typed: string): number | undefined {
  const [, whole, fraction = ''] =
    /^(?=\.?\d)(\d{0,20})(?:\.(\d{1,8})0*)?\s*(?:tnk)?$/i.exec(typed.trim()) ?? []
  return whole === undefined ? undefined : Number(whole + fraction.padEnd(TNK_DECIMALS, '0'))
}
