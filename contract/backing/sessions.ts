// Who signs with whom, after ROAST: as soon as a majority has offered nonces, they form a session. A signer is in
// one session at a time until it answers, so those who are down or stall cannot keep the others from one of their own.
import type { Address } from '../kernel/address.ts'
import { HOUR_MS, SECOND_MS } from '../kernel/words.ts'

const FIRST_PENALTY_MS = 2 * SECOND_MS

/** The public side of a signer's two nonces. */
export interface Commitment {
  readonly signer: Address
  readonly hiding: string
  readonly binding: string
}

export interface Session {
  readonly openedAtMs: number
  readonly commitments: readonly Commitment[]
  readonly shares: Readonly<Record<Address, string>>
}

export interface Signing {
  /** Not in a session yet. Each goes into one at most. */
  readonly offered: readonly Commitment[]
  readonly sessions: readonly Session[]
  /** How many sessions each signer has walked out of, as one must whose nonces were lost in a restart. */
  readonly walkouts: Readonly<Record<Address, number>>
}

export const NO_SIGNING: Signing = { offered: [], sessions: [], walkouts: {} }

export function sessionAwaiting({ sessions }: Signing, signer: Address): Session | undefined {
  return sessions.find(
    ({ commitments, shares }) => !shares[signer] && commitments.some((each) => each.signer === signer)
  )
}

/** From when a signer may offer new nonces. Each walkout doubles its wait. */
export function mayOfferAtMs(signing: Signing, signer: Address): number {
  const session = sessionAwaiting(signing, signer)
  const doublings = Math.min(signing.walkouts[signer] ?? 0, 16)
  return session ? session.openedAtMs + Math.min(FIRST_PENALTY_MS << doublings, HOUR_MS) : 0
}

export function withOffer(signing: Signing, offer: Commitment, threshold: number, nowMs: number): Signing {
  const { signer } = offer
  const left = sessionAwaiting(signing, signer)
  const sessions = signing.sessions.filter((session) => session !== left)
  const walkouts = left
    ? { ...signing.walkouts, [signer]: (signing.walkouts[signer] ?? 0) + 1 }
    : signing.walkouts
  const offered = [...signing.offered.filter((each) => each.signer !== signer), offer]
  if (offered.length < threshold) return { offered, sessions, walkouts }
  return {
    offered: [],
    sessions: [...sessions, { openedAtMs: nowMs, commitments: offered, shares: {} }],
    walkouts
  }
}
