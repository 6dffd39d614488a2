import Corestore from 'corestore'
import fc from 'fast-check'
import Hyperdrive from 'hyperdrive'
import { expect, onTestFinished, test } from 'vitest'
import { rowsOf } from '../../features/drives/index-rows.ts'
import { bee } from '../../runtime/holepunch/bee-blocks.ts'
import { tempFolder } from '../support/peers.ts'

const EVERYTHING = { gte: '', lt: '\u{10FFFF}' }

async function all(rows) {
  const list = []
  for await (const { key, value } of rows) list.push({ key, value })
  return list
}

async function driveWith(keys, removed = []) {
  const drive = new Hyperdrive(new Corestore(tempFolder()))
  onTestFinished(() => drive.close())
  await drive.ready()
  const batch = drive.db.batch()
  for (const [at, key] of keys.entries()) await batch.put(key, { at })
  for (const key of removed) await batch.del(key)
  await batch.flush()
  return drive
}

test('any range of any version has the rows that Hyperbee gives', async () => {
  const name = fc.string({ unit: fc.constantFrom(...'ab/0é\u{FF5E}😀'), maxLength: 6 })
  const keys = fc.sample(name, 800).map((key, at) => `${'xyz'[at % 3]}${key}`)
  const drive = await driveWith(keys, keys.slice(0, 100))
  const older = drive.checkout(drive.version)
  for (const key of keys.slice(90, 110)) await drive.db.put(key, 'later')

  const end = name.filter(Boolean)
  for (const version of [drive, older]) {
    for (const [gte, lt] of [['', EVERYTHING.lt], ...fc.sample(fc.tuple(end, end), 20)]) {
      const theirs = await all(version.db.createReadStream({ gte: `y${gte}`, lt: `y${lt}` }))
      const ours = await all(rowsOf(version, 'y', { gte, lt }))
      expect(ours, `${gte} to ${lt}`).toEqual(theirs.map(({ key, value }) => ({ key: key.slice(1), value })))
    }
  }
  await older.close()
})

test('a long listing takes few round trips, and its first row few blocks', async () => {
  const { core, version } = await driveWith(Array.from({ length: 2000 }, (_, at) => `${1e4 + at}`))
  const seen = { blocks: 0, trips: 0, waiting: 0 }
  function get(seq) {
    seen.blocks++
    if (seen.waiting++ === 0) seen.trips++
    return core.get(seq).finally(() => seen.waiting--)
  }
  const rows = rowsOf({ core: { get }, version }, '', EVERYTHING)
  expect((await rows.next()).value.key).toBe('10000')
  expect(seen.blocks).toBeLessThan(50)
  expect(await all(rows)).toHaveLength(1999)
  expect(seen.trips).toBeLessThan(100)
})

test.each([
  ['is its own child', { keys: [], children: [3, 0] }],
  ['leads to its own rows again', { keys: [1], children: [3, 0, 3, 0] }],
  ['has its rows out of order', { keys: [2, 1], children: [] }],
  ['lacks a child', { keys: [1, 2], children: [1, 0] }],
  ['names a node that its block lacks', { keys: [], children: [2, 7] }]
])('a root that %s is refused', async (_, level) => {
  const drive = await driveWith(['a', 'b'])
  const index = bee.YoloIndex.encode({ levels: [level] })
  await drive.core.append(bee.Node.encode({ index, key: Buffer.from('c'), value: null }))
  await expect(all(rowsOf(drive, '', EVERYTHING))).rejects.toThrow('not a B-tree')
})
