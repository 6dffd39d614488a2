// A market's terms in words, for the prompt and the page alike.
import type { Money } from '../../contract/kernel/denomination.ts'
import { grouped } from '../../contract/kernel/words.ts'
import { marketRules } from '../../contract/markets/rules.ts'
import type { Data } from '../op-types.ts'

type Market = Data<'market_get'>

/** Insurance always has an answer, unless it is from rules 1. Any market is void if its creator cancels it. */
export function canBeVoid({ source, rules, state }: Market): boolean {
  const isInsurance = source !== null && 'hosting_id' in source
  return state === 'void' || (state !== 'resolved' && !(isInsurance && marketRules(rules).insuresData))
}

/** What traders get if no outcome wins. */
export function voidPayout(
  { outcomes, odds }: Pick<Market, 'outcomes' | 'odds'>,
  money: Money = grouped
): string {
  if (!odds) return 'Every stake goes back.'
  const prices = outcomes.map((name) => Number((odds[name] ?? 0).toPrecision(3)))
  const each =
    new Set(prices).size === 1
      ? prices[0]
      : `its starting price (${outcomes.map((name, at) => `${prices[at]} for ${name}`).join(', ')})`
  const whole = money(1) === '1' ? '' : ` of ${money(1)}`
  return `Each share pays ${each}${whole}, whatever it cost.`
}

/** Undefined where there is nothing to accept. */
export function acceptance(
  { oracle_accepted, dispute_bond }: Market,
  money: Money = grouped
): string | undefined {
  if (oracle_accepted === null) return undefined
  if (!oracle_accepted) return 'Not yet, so silence costs it nothing'
  return dispute_bond > 0 ? `Yes, under a bond of ${money(dispute_bond)}` : 'Yes'
}
