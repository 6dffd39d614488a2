// What differs between the versions of the rules. A market keeps the terms that it was made under.
import { byRules } from '../kernel/rules.ts'

export interface MarketRules {
  /** Its creator may call it off while nobody else has traded. */
  readonly allowsCancel: boolean
  /** An answer may divide the payout between outcomes. */
  readonly allowsSplits: boolean
  /** The oracle's bond is taken when it accepts, and anybody may answer if it stays silent. */
  readonly bindsOracle: boolean
  /** Each answer may have its dispute, and one that the indexers leave undecided fails. */
  readonly hasOpenDisputes: boolean
  /** Every wrong answer loses its bond, and half of that pays for voting or is burned. */
  readonly paysVoters: boolean
  /** A pool's fee comes out of the winners' gains alone. */
  readonly capsFee: boolean
  /** An oracle's record counts only duties that it accepted, and answers that others had money on. */
  readonly guardsRecords: boolean
  /** Outcomes that look alike are the same. */
  readonly joinsLookalikes: boolean
  /** Insurance is never void: it asks whether the data was there when the deal or the cover ended. */
  readonly insuresData: boolean

  // These change nobody's terms, so they follow the batch's rules and not the market's.
  /** How many positions the op or timer that settles a market adds up. It leaves the rest to a timer. */
  readonly positionsAtSettlement: number
  /** Markets that wait for traders or indexers are listed, so that their nodes can tell them. */
  readonly listsAllDuties: boolean
}

export const marketRules = byRules<MarketRules>(
  {
    allowsCancel: false,
    allowsSplits: false,
    bindsOracle: false,
    hasOpenDisputes: false,
    paysVoters: false,
    capsFee: false,
    guardsRecords: false,
    joinsLookalikes: false,
    insuresData: false,
    positionsAtSettlement: 128,
    listsAllDuties: false
  },
  {
    allowsCancel: true,
    allowsSplits: true,
    bindsOracle: true,
    hasOpenDisputes: true,
    paysVoters: true,
    capsFee: true,
    guardsRecords: true,
    joinsLookalikes: true,
    insuresData: true,
    positionsAtSettlement: 8,
    listsAllDuties: true
  }
)

export function rulesOf(market: { readonly rules?: number }): MarketRules {
  return marketRules(market.rules ?? 1)
}
