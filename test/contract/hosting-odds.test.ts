// A host that lacks a tenth of the bytes should fail 1 − 0.9^20 of its challenges. Every seed here is fixed.
import { expect, test } from 'vitest'
import { drawSamples } from '../../contract/hosting/samples.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'
import {
  attest,
  MemoryCore,
  openChecks,
  passTime,
  proveCommand,
  runBeacon,
  runDeals,
  stake
} from '../support/hosting.ts'
import { dealFixture } from './hosting-fixture.ts'

const EXPECTED = 1 - 0.9 ** 20

function expectRate(failures, trials) {
  const deviation = Math.sqrt((EXPECTED * (1 - EXPECTED)) / trials)
  expect(Math.abs(failures / trials - EXPECTED)).toBeLessThan(3 * deviation)
}

/** 900 blocks of 10 bytes, and two of 500 among them: 0.2% of the blocks, and a tenth of the bytes. */
const lumpy = new MemoryCore(Array.from({ length: 902 }, (_, index) => (index % 400 === 123 ? 500 : 10)))
const isInLargeBlock = ({ offset }) => lumpy.blocks[lumpy.indexAt(offset)].length === 500
const even = new MemoryCore(Array(1000).fill(10))

test.each([
  ['every tenth block', [even], ({ offset }) => even.indexAt(offset) % 10 === 0],
  ['the last tenth', [even], ({ offset }) => offset >= 9000],
  ['two large blocks among 900 small ones', [lumpy], isInLargeBlock],
  ["a drive's index", [new MemoryCore([1000], 'index'), new MemoryCore([9000])], ({ core }) => core === 0]
])('lacking %s', (_, cores, isLost) => {
  const trials = 3000
  let failures = 0
  for (let period = 0; period < trials; period++) {
    const seed = toHex(hash(Buffer.from(`seed ${period}`)))
    const samples = drawSamples(
      seed,
      { dealId: 1, slot: 0, period },
      cores.map(({ pin }) => pin),
      20
    )
    if (samples.some(isLost)) failures++
  }
  expectRate(failures, trials)
})

test('through the beacon and the contract, whatever the host sends', async () => {
  const periods = 100
  const terms = { cores: [lumpy.pin], duration: periods * 3600, price: 1, max_misses: 1000, collateral: 1000 }
  const { subnet, a, b, id, get } = await dealFixture(terms)
  const held = (check) => check.samples.filter((sample) => !isInLargeBlock(sample))

  for (let period = 0; period < periods; period++) {
    await subnet.must(a, { op: 'transfer', to: b.address, amount: 1, memo: `grind ${period}` })
    await runBeacon(subnet)
    const [check] = await openChecks(subnet)
    await subnet.tx(a, { op: period % 2 ? 'hosting_resolve' : 'hosting_claim', hosting_id: id })
    await attest(subnet, () => held(check).length === 20, subnet.indexers.slice(1))
    await subnet.tx(a, proveCommand({ ...check, samples: held(check).slice(0, 2) }, [lumpy]))
    await passTime(subnet, HOUR_MS)
  }
  const [{ missed, passed, proved }] = (await get()).slots
  expect([missed + passed, proved]).toEqual([periods, 0])
  expectRate(missed, periods)
})

test('nothing that a host or sponsor sends moves the samples', async () => {
  async function samplesWith(meddle) {
    const fixture = await dealFixture()
    await runDeals(fixture.subnet, 0)
    await fixture.subnet.advance(HOUR_MS)
    await meddle(fixture)
    await runBeacon(fixture.subnet)
    return (await openChecks(fixture.subnet))[0].samples
  }
  const meddled = await samplesWith(async ({ subnet, sponsor, a, b, id }) => {
    const cores = [new MemoryCore(Array(200).fill(100)).pin]
    await subnet.must(sponsor, { op: 'hosting_update', hosting_id: id, cores })
    await subnet.must(a, { op: 'hosting_accept', hosting_id: id, version: 2 })
    await subnet.must(sponsor, { op: 'hosting_challenge', hosting_id: id })
    for (const op of ['hosting_claim', 'hosting_leave']) await subnet.must(a, { op, hosting_id: id })
    await stake(subnet, b, id)
  })
  expect(meddled).toHaveLength(20)
  expect(meddled).toEqual(await samplesWith(() => {}))
})
