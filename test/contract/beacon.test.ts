import { expect, test } from 'vitest'
import { ROUNDS_PER_EPOCH } from '../../contract/beacon/chain.ts'
import { beaconOf, beacons, requestSeed, seedOf } from '../../contract/beacon/rounds.ts'
import { Draft } from '../../contract/kernel/state.ts'
import { TestSubnet } from '../support/contract.ts'
import { dutyOf, runBeacon } from '../support/hosting.ts'

/** Changes the state as a deal would. */
async function change(subnet, work) {
  await subnet.advance(1)
  const state = new Draft(subnet.state)
  const result = await work({ ...(await subnet.context()), state })
  subnet.state.write(state.writes())
  return result
}

const request = (subnet) => change(subnet, requestSeed)
const seed = async (subnet, round) => seedOf(await subnet.context(), round)

async function draw(subnet, indexers) {
  const round = await request(subnet)
  await runBeacon(subnet, indexers)
  return seed(subnet, round)
}

/** Three indexers that have committed to their chains. */
async function started() {
  const subnet = await TestSubnet.found({ indexers: 3 })
  await draw(subnet)
  return subnet
}

test('indexers send nothing until a seed is wanted, and nothing once it is drawn', async () => {
  const subnet = await TestSubnet.found({ indexers: 3 })
  expect(await dutyOf(subnet, subnet.admin)).toBeUndefined()
  expect(await draw(subnet)).toMatch(/^[0-9a-f]{64}$/)
  expect(await dutyOf(subnet, subnet.indexers[2])).toBeUndefined()
})

test('a seed takes a majority, and every link in it matters, but their order does not', async () => {
  const seedBy = async (...order) => {
    const subnet = await started()
    return draw(
      subnet,
      order.map((at) => subnet.indexers[at])
    )
  }
  expect(await seedBy(0)).toBeUndefined()
  expect(await seedBy(0, 1)).toBe(await seedBy(1, 0))
  expect(new Set([await seedBy(0, 1), await seedBy(0, 2), await seedBy(1, 2)]).size).toBe(3)
})

test('whoever asks while a round is open gets the next one', async () => {
  const subnet = await started()
  const first = await request(subnet)
  await runBeacon(subnet, [subnet.admin])
  const second = await request(subnet)
  await runBeacon(subnet)
  expect(second).toBe(first + 1)
  expect(await seed(subnet, second)).not.toBe(await seed(subnet, first))
})

test('a chain committed during a round abandons it, so it cannot be chosen to suit', async () => {
  const subnet = await started()
  const round = await request(subnet)
  await runBeacon(subnet, [subnet.admin])
  const newcomer = await subnet.addIndexer('newcomer')
  await runBeacon(subnet, [newcomer, subnet.indexers[1]])
  expect(await seed(subnet, round)).toBeUndefined()
  await runBeacon(subnet, [subnet.admin])
  expect(await seed(subnet, round)).toBe(await seed(subnet, round + 1))
  expect(await seed(subnet, round)).toBeDefined()
})

test('a round ends although the indexer that it waited for has left', async () => {
  const subnet = await TestSubnet.found({ indexers: 2 })
  await draw(subnet)
  const round = await request(subnet)
  await runBeacon(subnet, [subnet.admin])
  await subnet.must(subnet.admin, { op: 'remove_indexer', address: subnet.indexers.pop().address })
  await runBeacon(subnet)
  expect(await seed(subnet, round)).toBeDefined()
})

test('chains are renewed before they run out, also by an indexer that was away', async () => {
  const subnet = await started()
  const [a, b, c] = subnet.indexers
  const round = ROUNDS_PER_EPOCH - 2
  await change(subnet, (ctx) => beacons.put(ctx, 'state', { round, wanted: 0, openedAtMs: 0 }))
  const seeds = []
  for (let count = 0; count < 4; count++) seeds.push(await draw(subnet, [a, b]))
  expect((await beaconOf(await subnet.context())).round).toBe(round + 4)
  seeds.push(await draw(subnet, [a, c]))
  expect(new Set(seeds.filter(Boolean)).size).toBe(5)
})

test('rejections', async () => {
  const subnet = await started()
  const user = await subnet.account('user')
  const round = await request(subnet)
  const [reveal, others] = [await dutyOf(subnet, subnet.admin), await dutyOf(subnet, subnet.indexers[1])]
  const commit = { op: 'beacon_commit', epoch: 0, anchor: '0'.repeat(64) }
  const newcomer = await subnet.addIndexer('newcomer')
  for (const [who, command, code] of [
    [user, commit, 'not_authorized'],
    [user, reveal, 'not_authorized'],
    [subnet.admin, commit, 'chain_exists'],
    [subnet.admin, { ...commit, epoch: 2 }, 'wrong_epoch'],
    [subnet.admin, { ...reveal, round: round + 1 }, 'round_not_open'],
    [subnet.admin, others, 'invalid_link'],
    [newcomer, reveal, 'invalid_link'],
    [subnet.admin, { ...reveal, round: round - 1 }, undefined]
  ]) {
    expect((await subnet.tx(who, command)).code, JSON.stringify(command)).toBe(code)
  }
  await runBeacon(subnet)
  const next = { ...reveal, round: (await beaconOf(await subnet.context())).round }
  expect((await subnet.tx(subnet.admin, next)).code).toBe('round_not_open')
  await request(subnet)
  expect((await subnet.tx(subnet.admin, next)).code, 'an earlier link again').toBe('invalid_link')
})
