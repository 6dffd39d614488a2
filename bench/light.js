// What following a subnet costs a light peer, beside a full one.
import { waitFor, withLab } from './lab.js'
import { ACCOUNTS } from './workload.js'

/** Long enough that a light peer is sent each batch by itself. */
const APART_MS = 120

export function lightAgainstFull({ singleStakes, stakes }) {
  return withLab(async ({ subnet, open }) => {
    const admin = await subnet({ accounts: ACCOUNTS })
    const peers = await Promise.all(
      [true, false].map((light) => open({ subnetBootstrap: admin.subnet, light }))
    )
    const lengthOf = async (node) => (await node.call('query', { op: 'stats' })).final_length

    async function cpuOnceLevel() {
      const length = await lengthOf(admin)
      for (const peer of peers) await waitFor(async () => (await lengthOf(peer)) >= length)
      return Promise.all(peers.map((peer) => peer.call('cpuMs')))
    }

    async function cpuDuring(...load) {
      const before = await cpuOnceLevel()
      await admin.call(...load)
      const [light_ms, full_ms] = (await cpuOnceLevel()).map((totalMs, at) => totalMs - before[at])
      return { light_ms, full_ms }
    }

    // The first round has each compile its code.
    await cpuDuring('timesToFinalMs', singleStakes, 0)
    return {
      singleStakes,
      stakes,
      in_a_row: await cpuDuring('timesToFinalMs', singleStakes, 0),
      apart: await cpuDuring('timesToFinalMs', singleStakes, APART_MS),
      full_batches: await cpuDuring('stakeRate', stakes)
    }
  })
}
