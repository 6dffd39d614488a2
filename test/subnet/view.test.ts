import fc from 'fast-check'
import Hyperbee from 'hyperbee'
import Hypercore from 'hypercore'
import { expect, onTestFinished, test } from 'vitest'
import { Checkout } from '../../protocol/view/checkout.ts'
import { writeRows } from '../../protocol/view/revision.ts'
import { Roots } from '../../protocol/view/tree.ts'
import { bee, rowBlock } from '../../runtime/holepunch/bee-blocks.ts'
import { MemoryState } from '../support/contract.ts'
import { tempFolder } from '../support/peers.ts'

async function newCore() {
  const core = new Hypercore(tempFolder())
  onTestFinished(() => core.close())
  await core.ready()
  return core
}

async function all(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

const KEYS = 600
const key = fc.nat(KEYS - 1).map((number) => `k${number}`)
const row = fc.oneof(
  { weight: 20, arbitrary: fc.nat() },
  { weight: 1, arbitrary: fc.constant('long'.repeat(1000)) }
)
const batchOf = (deletions) =>
  fc
    .uniqueArray(fc.tuple(key, fc.nat(99), row), {
      selector: ([name]) => name,
      minLength: 1,
      maxLength: 400,
      size: 'max'
    })
    .map((writes) => writes.map(([name, roll, value]) => [name, roll < deletions ? undefined : value]))
    .map((writes) => writes.sort(([a], [b]) => (a < b ? -1 : 1)))
const range = fc
  .record({ from: key, lt: key, bound: fc.constantFrom('gt', 'gte'), reverse: fc.boolean() })
  .map(({ from, bound, ...rest }) => ({ [bound]: from, ...rest }))

test.each([1, 2, 3])(
  'seed %i: the tree grows and shrinks as a sorted map does, and Hyperbee reads the same',
  async (seed) => {
    const [warm, cold] = [await newCore(), await newCore()]
    const [roots, model] = [new Roots(), new MemoryState()]
    const stock = new Hyperbee(warm, { keyEncoding: 'utf-8', valueEncoding: 'json', extension: false })
    const batches = [10, 50, 100].flatMap((deletions) => fc.sample(batchOf(deletions), { seed, numRuns: 6 }))
    batches.push(
      Array.from({ length: KEYS }, (_, number) => [`k${number}`, undefined]),
      [['k1', 1]]
    )

    for (const [round, writes] of batches.entries()) {
      const [earlier, earlierRows] = [
        new Checkout(warm, warm.length, roots),
        await all(model.scan({ lt: 'l' }))
      ]
      model.write(writes)
      await writeRows(warm, roots, writes)
      await writeRows(cold, new Roots(), writes)
      expect(await cold.treeHash(), 'what is in memory makes no difference').toEqual(await warm.treeHash())
      expect(await all(earlier.scan({ lt: 'l' }))).toEqual(earlierRows)

      const states = [new Checkout(warm, warm.length, roots), new Checkout(warm, warm.length, new Roots())]
      for (const bounds of fc.sample(range, { seed: seed * 100 + round, numRuns: 6 })) {
        const expected = await all(model.scan(bounds))
        for (const state of states) expect(await all(state.scan(bounds))).toEqual(expected)
      }
      for (const name of fc.sample(key, { seed: seed * 100 + round, numRuns: 30 })) {
        const found = [
          ...(await Promise.all(states.map((state) => state.get(name)))),
          (await stock.get(name))?.value
        ]
        expect(found).toEqual(new Array(3).fill(await model.get(name)))
      }
      const stockRows = (await all(stock.createReadStream())).map((entry) => [entry.key, entry.value])
      expect(stockRows).toEqual(await all(model.scan({ lt: 'l' })))
    }
  }
)

test('after a reorder, nothing that was undone is read', async () => {
  const [core, roots] = [await newCore(), new Roots()]
  await writeRows(core, roots, [['a', 1]])
  const kept = core.length
  await writeRows(core, roots, [['a', 2]])
  const undone = core.length

  await core.truncate(kept)
  roots.forgetAfter(kept)
  await core.append(await Promise.all([1, 2].map((seq) => core.get(seq))))
  expect(core.length).toBe(undone)
  expect(await new Checkout(core, undone, roots).get('a')).toBe(1)
})

test('a reader passes long rows without their blocks, which a new peer would have to fetch', async () => {
  const core = await newCore()
  const rows = Array.from({ length: 100 }, (_, at) => [`k${100 + at}`, at === 50 ? 1 : 'long'.repeat(1000)])
  await writeRows(core, new Roots(), rows)
  await core.clear(1, 51)
  await core.clear(52, 101)
  expect(await new Checkout(core, core.length, new Roots(), 1000).get('k150')).toBe(1)
})

test("a row's block is what Hyperbee's own encoder gives", () => {
  for (const text of [
    '1',
    '"é😀"',
    ...[127, 128, 16_383, 16_384, 2_097_152].map((bytes) => '1'.repeat(bytes))
  ]) {
    for (const key of ['k', 'k'.repeat(128)]) {
      const stock = bee.Node.encode({
        index: Buffer.alloc(0),
        key: Buffer.from(key),
        value: Buffer.from(text)
      })
      expect(stock.equals(rowBlock(key, text))).toBe(true)
    }
  }
})
