// Paid hosting: deals, their slots, and the challenges that decide who is paid.
import type { Module } from '../kernel/op.ts'
import { hostingAttest, hostingProve } from './answers.ts'
import { errors, events } from './catalog.ts'
import { hostingClaim } from './claims.ts'
import { hostingResolve, hostingTimers } from './deadlines.ts'
import { hostingInvariants } from './invariants.ts'
import { hostingShareKey } from './key-sharing.ts'
import { hostGet, hostingGet, hostingList, myHostings } from './queries.ts'
import { lockedInDeals } from './shares.ts'
import { hostingCancel, hostingChallenge, hostingCreate, hostingExtend, hostingUpdate } from './sponsoring.ts'
import { hostingAccept, hostingLeave, hostingStake } from './staking.ts'

export const hostingModule = {
  ops: [
    hostingCreate,
    hostingUpdate,
    hostingExtend,
    hostingCancel,
    hostingChallenge,
    hostingStake,
    hostingAccept,
    hostingLeave,
    hostingShareKey,
    hostingAttest,
    hostingProve,
    hostingResolve,
    hostingClaim
  ],
  queries: [hostingGet, hostingList, myHostings, hostGet],
  errors,
  events,
  timers: hostingTimers,
  invariants: hostingInvariants,
  locked: lockedInDeals
} as const satisfies Module
