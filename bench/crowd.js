// Many users' peers in one worker.
import { openPeer } from '../dist/peer.js'

const PATIENT = { timeoutMs: 600_000 }
const peers = []

export async function open(optionsOfEach) {
  for (const options of optionsOfEach) peers.push(await openPeer(options))
  return peers.map(({ address }) => address)
}

/** All stake at once, each `count` times over. Gives how many became final. */
export async function stake(count) {
  await Promise.all(peers.map((peer) => peer.tx({ op: 'sync' }, PATIENT)))
  let final = 0
  await Promise.all(
    peers.map(async (peer) => {
      for (let sent = 0; sent < count; sent++) {
        const { status } = await peer.tx(
          { op: 'market_stake', market_id: '1', side: 'yes', amount: 1 },
          PATIENT
        )
        if (status === 'final') final++
      }
    })
  )
  return final
}

export async function close() {
  await Promise.all(peers.map((peer) => peer.close()))
}
