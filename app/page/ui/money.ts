// Amounts as this subnet's people read and type them. A page shows one subnet, whose unit never changes.
import { type Money, moneyOf, withTnk } from '../../../contract/kernel/denomination.ts'
import { grouped } from '../../../contract/kernel/words.ts'
import { plainDigits } from './form.tsx'

let backing: string | undefined

export function setBacking(backed: string | undefined): void {
  backing = backed
}

export const money: Money = (credits) => moneyOf(backing)(credits)

/** Without the unit, for where that is shown beside it. */
export function moneyDigits(credits: number): string {
  return backing ? money(credits).replace(' TNK', '') : grouped(credits)
}

/** A typed amount, as the node takes it. In much of the world "1,500 TNK" is one and a half, so that is refused. */
export function typedAmount(typed: string): string {
  if (!backing) return plainDigits(typed)
  return typed.trim() === '' ? typed : withTnk(typed)
}
