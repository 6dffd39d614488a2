// Many users' peers in one worker.
import { openPeer } from '../dist/peer.js'
import { until } from '../harness/until.js'

const LONG_WAIT = { timeoutMs: 600_000 }
const peers = []

export async function open(optionsOfEach) {
  for (const options of optionsOfEach) peers.push(await openPeer(options))
  return peers.map(({ address }) => address)
}

const isFunded = async (peer) =>
  (await peer.query({ op: 'stats' })).synced && (await peer.query({ op: 'balance' })).balance > 0

export async function awaitFunds() {
  for (const peer of peers) await until(() => isFunded(peer), LONG_WAIT.timeoutMs, 250)
}

/** Each sends `count` stakes, and waits for one to be final before it sends the next. */
export async function stake(count) {
  const command = { op: 'market_stake', market_id: '1', side: 'yes', amount: 1 }
  let final = 0
  const stakeInTurn = async (peer) => {
    for (let sent = 0; sent < count; sent++)
      if ((await peer.tx(command, LONG_WAIT)).status === 'final') final++
  }
  await Promise.all(peers.map(stakeInTurn))
  return final
}

export async function close() {
  await Promise.all(peers.map((peer) => peer.close()))
}
