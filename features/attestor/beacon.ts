import { beaconDuty } from '../../contract/beacon/duties.ts'
import { beaconCommit, beaconReveal } from '../../contract/beacon/index.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { type Node, pause, UNTIL_FINAL } from '../../protocol/index.ts'
import { staggerMs } from './stagger.ts'

/** Commits to this indexer's chains, and reveals a link whenever a round is open. */
export function feedBeacon(node: Node): void {
  const secretOf = (epoch: number) => node.identity.derive(`beacon ${node.subnet} ${epoch}`)
  let refused = ''
  let roundHeldBack = 0

  node.loop('beacon', async () => {
    const duty = await node.view((ctx) => beaconDuty(ctx, ctx.caller, secretOf))
    if (!duty || JSON.stringify(duty) === refused) return undefined
    if (duty.op === 'beacon_reveal' && duty.round !== roundHeldBack) {
      roundHeldBack = duty.round
      await pause(await node.view(staggerMs))
      return node.now()
    }
    try {
      if (duty.op === 'beacon_commit') await node.transact(beaconCommit, duty, UNTIL_FINAL)
      else await node.transact(beaconReveal, duty, UNTIL_FINAL)
    } catch (error) {
      if (!(error instanceof SuretyError && error.tx)) throw error
      // A rejection changes the state, which would wake this loop to send it again.
      refused = JSON.stringify(duty)
      node.log.debug(`beacon: ${error.message}`)
    }
    return undefined
  })
}
