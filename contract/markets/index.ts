// Prediction markets: pools and market makers, and the oracles, feeds and deals that answer them.
import type { Module } from '../kernel/op.ts'
import { errors, events } from './catalog.ts'
import { marketCancel, marketClaim, marketClaimAll } from './claims.ts'
import { marketCreate } from './creation.ts'
import { deadlineTimer } from './deadlines.ts'
import { marketDispute, marketVote } from './disputes.ts'
import { feedAllow, feedReport } from './feeds.ts'
import { coverTimer, survivalTimer } from './insurance.ts'
import { marketInvariants } from './invariants.ts'
import { lockedInMarkets, marketGet, marketList, myStakes, oracleGet } from './queries.ts'
import { tallyTimer } from './remainder.ts'
import { marketAccept, marketClose, marketResolve } from './resolution.ts'
import { marketBuy, marketSell, marketStake } from './trading.ts'

export const marketsModule = {
  ops: [
    marketCreate,
    marketAccept,
    marketCancel,
    marketStake,
    marketBuy,
    marketSell,
    marketClose,
    marketResolve,
    marketClaim,
    marketClaimAll,
    marketDispute,
    marketVote,
    feedAllow,
    feedReport
  ],
  queries: [marketGet, marketList, myStakes, oracleGet],
  errors,
  events,
  timers: [deadlineTimer, tallyTimer, coverTimer, survivalTimer],
  invariants: marketInvariants,
  locked: lockedInMarkets
} as const satisfies Module
