// Seeds that nobody can foresee: each mixes the next links of a majority's hash chains.
import { type Reject, rejectWith } from '../kernel/errors.ts'
import { hex, integer } from '../kernel/fields.ts'
import { defineOp, type Module } from '../kernel/op.ts'
import { quorumOf, subnetOf } from '../membership/subnet.ts'
import { anchorRound, earlierLink, epochOf, seedFrom } from './chain.ts'
import { beaconOf, beacons, chains, isOpen, revealedLinks, seeds } from './rounds.ts'

const errors = {
  wrong_epoch: (e: { current: number }) =>
    `The beacon takes chains for epochs ${e.current} and ${e.current + 1} only.`,
  chain_exists: (e: { epoch: number }) => `This indexer has its chain for epoch ${e.epoch} already.`,
  round_not_open: (e: { round: number }) => `Round ${e.round} of the beacon has not opened.`,
  invalid_link: (e: { round: number }) => `That is not this indexer's link for round ${e.round}.`
}

const reject: Reject<typeof errors> = rejectWith

export const beaconCommit = defineOp({
  name: 'beacon_commit',
  code: 90,
  access: 'indexer',
  isInternal: true,
  summary: "Commit to the hash chain whose links this indexer reveals in one epoch's rounds.",
  fields: { epoch: integer('The present epoch, or the next.'), anchor: hex("The chain's last hash.") },
  example: { epoch: 0, anchor: '0'.repeat(64) },
  async run(ctx, { epoch, anchor }) {
    const beacon = await beaconOf(ctx)
    const current = epochOf(beacon.round)
    if (epoch !== current && epoch !== current + 1) reject('wrong_epoch', { current })
    if (await chains.get(ctx, [ctx.sender, epoch])) reject('chain_exists', { epoch })

    chains.put(ctx, [ctx.sender, epoch], { round: anchorRound(epoch), link: anchor })
    // This chain could have been chosen to suit the links that the open round has shown.
    if (epoch === current && isOpen(beacon)) {
      const round = beacon.round + 1
      beacons.put(ctx, 'state', { round, wanted: round, openedAtMs: ctx.clock.nowMs })
    }
    return {}
  }
})

export const beaconReveal = defineOp({
  name: 'beacon_reveal',
  code: 91,
  access: 'indexer',
  isInternal: true,
  summary: "Reveal this indexer's link for the open round.",
  fields: { round: integer('The round.'), link: hex('Its link.') },
  example: { round: 1, link: '0'.repeat(64) },
  async run(ctx, { round, link }) {
    const beacon = await beaconOf(ctx)
    // A majority was quicker, as it is in every round.
    if (round < beacon.round) return {}
    if (round > beacon.round || !isOpen(beacon)) reject('round_not_open', { round })
    const chain = await chains.get(ctx, [ctx.sender, epochOf(round)])
    if (!chain || earlierLink(link, round - chain.round) !== chain.link) reject('invalid_link', { round })

    chains.put(ctx, [ctx.sender, epochOf(round)], { round, link })
    const subnet = await subnetOf(ctx)
    const links = await revealedLinks(ctx, subnet, round)
    if (links.length >= quorumOf(subnet)) {
      seeds.put(ctx, round, seedFrom(links))
      beacons.put(ctx, 'state', { ...beacon, round: round + 1, openedAtMs: ctx.clock.nowMs })
    }
    return {}
  }
})

export const beaconModule = {
  ops: [beaconCommit, beaconReveal],
  queries: [],
  errors,
  events: {}
} as const satisfies Module
