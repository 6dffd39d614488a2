import type { Module } from '../kernel/op.ts'
import { errors, events } from './catalog.ts'
import { marketCreate } from './creation.ts'
import { deadlineTimer } from './deadlines.ts'
import { feedAllow, feedReport } from './feeds.ts'
import { coverTimer, survivalTimer } from './insurance.ts'
import { invariants } from './invariants.ts'
import { locked, marketGet, marketList, myStakes, oracleGet } from './queries.ts'
import { tallyTimer } from './remainder.ts'
import { marketClose, marketDispute, marketResolve, marketVote } from './resolution.ts'
import { marketClaim } from './settlement.ts'
import { marketBuy, marketSell, marketStake } from './trading.ts'

export const marketsModule = {
  ops: [
    marketCreate,
    marketStake,
    marketBuy,
    marketSell,
    marketClose,
    marketResolve,
    marketClaim,
    marketDispute,
    marketVote,
    feedAllow,
    feedReport
  ],
  queries: [marketGet, marketList, myStakes, oracleGet],
  errors,
  events,
  timers: [deadlineTimer, tallyTimer, coverTimer, survivalTimer],
  invariants,
  locked
} as const satisfies Module
