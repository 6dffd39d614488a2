import { expect, test } from 'vitest'
import { Presence } from '../../features/sidechannel/presence.ts'
import { connect, createMeshes } from './support.ts'

test('a roll call reaches through others, round a loop, and not into another subnet', async () => {
  const net = await createMeshes()
  const asked = []
  const peers = ['ours', 'ours', 'ours', 'ours', 'ours', 'theirs'].map((subnet, at) => {
    const peer = net.bare()
    const freeBytes = async () => (asked.push(at) && at === 4 ? 5000 : null)
    return { ...peer, presence: new Presence(peer, { keyPair: peer.keyPair, subnet, freeBytes }) }
  })
  const pairs = ['01', '02', '13', '23', '34', '05']
  await Promise.all(pairs.map(([a, b]) => connect(peers[a], peers[b])))
  expect(asked).toEqual([])

  async function rollCall() {
    asked.length = 0
    const present = await peers[0].presence.rollCall()
    return peers.map(({ key }) => present.find((each) => each.key === key))
  }
  await expect
    .poll(rollCall)
    .toMatchObject([
      { freeBytes: null },
      { isNeighbour: true },
      { isNeighbour: true },
      { isNeighbour: false },
      { isNeighbour: false, freeBytes: 5000 },
      undefined
    ])
  expect(asked.sort()).toEqual([0, 1, 2, 3, 4])

  await peers[3].swarm.destroy()
  await expect
    .poll(async () => (await rollCall()).map(Boolean))
    .toEqual([true, true, true, false, false, false])
})
