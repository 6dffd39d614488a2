// All that an indexer does for a backed subnet. Each duty runs apart, so that an MSB that hangs holds up no other.
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { isIndexer, subnetOf } from '../../contract/membership/subnet.ts'
import { Broadcaster } from './broadcaster.ts'
import { heldFlights } from './flights.ts'
import { makeKeys } from './key-maker.ts'
import type { Member } from './member.ts'
import type { MsbClient } from './msb-client.ts'
import { Reporter } from './reporter.ts'
import { Signer } from './signer.ts'

const POLL_MS = SECOND_MS / 2

const NO_MSB =
  'This indexer reports no deposit and signs no withdrawal, since it has no MSB node. Start it with --msb-rpc.'

/** Returns the time at which it wants to run again, unless the state changes first. */
export type Duty = () => Promise<number | undefined>

export function dutiesOf(node: Member, msb: MsbClient | undefined): Record<string, Duty> {
  const signer = new Signer(node, msb)
  const reporter = msb && new Reporter(node, msb)
  const broadcaster = msb && new Broadcaster(msb)
  let isOnNetwork = false
  let polledAtMs = Number.NEGATIVE_INFINITY

  return {
    keys: () => makeKeys(node).then(() => undefined),

    signing: async () => ((await signer.step()) ? node.now() + POLL_MS : undefined),

    async reporting() {
      if (!isIndexer(await node.view(subnetOf), node.identity.address)) return undefined
      if (!reporter) throw new Error(NO_MSB)
      // Every change of the state wakes this, and a busy subnet must not flood the MSB node.
      if (Math.abs(node.now() - polledAtMs) < POLL_MS) return polledAtMs + POLL_MS
      polledAtMs = node.now()
      // A node of the wrong network refuses the address.
      if (!isOnNetwork) await msb.confirmedBalance(node.identity.address)
      isOnNetwork = true
      if (await reporter.step()) polledAtMs = node.now() - POLL_MS
      return polledAtMs + POLL_MS
    },

    async broadcasting() {
      const signed = (await node.view(heldFlights)).flatMap(({ flight: { attempt }, treasury }) =>
        attempt.signature
          ? [[treasury.key.address, { ...attempt, signature: attempt.signature }] as const]
          : []
      )
      return broadcaster?.step(signed, node.now())
    }
  }
}
