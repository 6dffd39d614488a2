// What one account, or a long queue of timers, can make a batch cost.
import c from 'compact-encoding'
import { expect, test, vi } from 'vitest'
import { MAX_VERDICTS } from '../../contract/hosting/answers.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { flag, list } from '../../contract/kernel/fields.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { Mempool, NOTHING } from '../../protocol/indexer/mempool.ts'
import { Verifier } from '../../protocol/log/verifier.ts'
import { cancelInsuredDeal, drain, MARKETS_PER_BATCH, missOneDeadline } from './market-crowds.ts'
import {
  a,
  CLOSES_MS,
  create,
  creator,
  fundedSubnet,
  marketAfter,
  oracle,
  resolve,
  stake
} from './market-setup.ts'

test('every deadline in an outage is extended, however slowly the queue of timers is worked off', async () => {
  const subnet = await fundedSubnet()
  await subnet.flood(creator, create(), MARKETS_PER_BATCH + 1)
  await subnet.advance(CLOSES_MS)
  for (const gapMs of [HOUR_MS, 3000]) {
    subnet.outage(gapMs)
    await subnet.append([])
  }
  expect(await subnet.events('market_voided')).toEqual([])
  expect(await subnet.events('market_extended')).toHaveLength(MARKETS_PER_BATCH + 1)
})

test("one cancel settles its deal's markets over several batches", async () => {
  const batches = await cancelInsuredDeal(MARKETS_PER_BATCH + 100)
  expect(batches.map(({ settled }) => settled)).toEqual([0, MARKETS_PER_BATCH, 100])
})

test('so does a deadline that many markets share', async () => {
  const batches = await missOneDeadline(2 * MARKETS_PER_BATCH)
  expect(batches.map(({ settled }) => settled)).toEqual([0, 0, MARKETS_PER_BATCH, MARKETS_PER_BATCH])
})

test('settling a crowded market reads only a few of its positions at once', async () => {
  const subnet = await marketAfter({})
  for (let count = 0; count < 200; count++)
    await subnet.must(await subnet.account(`${count}`, 7), stake('yes', 7))
  await subnet.advance(CLOSES_MS)
  const [first, ...rest] = await drain(subnet, [await subnet.sign(oracle, resolve('yes'))])
  expect(first.reads).toBeLessThan(25)
  expect(rest).toHaveLength(2)
})

test("a flood of costly ops gets small batches, and another peer's transaction goes in the first", async () => {
  const subnet = await fundedSubnet()
  const mempool = new Mempool(new Verifier(fromHex(subnet.key)))
  const claims = { op: 'market_claim_all', market_ids: [1] }
  const flood = Array.from({ length: 100 }, (_, nonce) => subnet.sign(a, claims, { nonce }))
  mempool.add(await Promise.all(flood), 'flooder')
  mempool.add([await subnet.sign(creator, create())], 'other')
  const { nextNonces } = await mempool.take({ state: subnet.state, terms: await subnetOf(subnet) }, NOTHING)
  expect(Object.fromEntries(nextNonces)).toEqual({ [a.address]: 64, [creator.address]: 1 })
})

test('verdicts from an account that is no indexer cost no reads', async () => {
  const subnet = await fundedSubnet()
  const verdicts = Array.from({ length: MAX_VERDICTS }, (_, challenge) => {
    return { challenge, seat: 0, passed: true, latency_ms: 1 }
  })
  const get = vi.spyOn(subnet.state, 'get')
  expect((await subnet.tx(a, { op: 'hosting_attest', verdicts })).code).toBe('not_authorized')
  expect(get.mock.calls.filter(([key]) => key.startsWith('challenge/'))).toHaveLength(0)
})

test('a list that claims too many items is refused before one is decoded', () => {
  const item = { ...flag('An item.'), codec: { ...c.bool, decode: vi.fn(c.bool.decode) } }
  const { codec } = list(item, { max: 2 })
  expect(() => c.decode(codec, c.encode(codec, [true, true, true]))).toThrow()
  expect(item.codec.decode).not.toHaveBeenCalled()
  expect(c.decode(codec, c.encode(codec, [true, false]))).toEqual([true, false])
})

test("a wrong side does not copy a market's long names into its receipt", async () => {
  const outcomes = Array.from({ length: 64 }, (_, number) => `${number}`.padEnd(64, '\x01'))
  const subnet = await marketAfter({ outcomes })
  const { writes } = await subnet.flood(a, stake('x', 1), 10)
  expect(JSON.stringify(writes).length / 10).toBeLessThan(2048)
  expect((await subnet.tx(a, stake('x', 1))).message).toBe(
    'Market 1 has no outcome "x". market_get lists those that it has.'
  )
})
