import Hypercore from 'hypercore'
import { expect, onTestFinished, test } from 'vitest'
import '../../runtime/holepunch/autobase.ts'
import { tempFolder, until } from '../support/peers.ts'

const blocks = (count, text) => Array.from({ length: count }, (_, at) => Buffer.from(`${text} ${at}`))

async function opened(session) {
  onTestFinished(() => session.close())
  await session.ready()
  return session
}

/** A core with a named session and an atomic one on that, as Autobase has for a view, and a plain one to compare. */
async function openView(prepare = async () => {}) {
  const [core, plain] = [await opened(new Hypercore(tempFolder())), await opened(new Hypercore(tempFolder()))]
  const batch = await opened(core.session({ name: 'batch' }))
  await prepare({ core, batch, plain })
  const atom = core.state.storage.createAtom()
  return { core, plain, batch, atom, tip: await opened(batch.session({ atom })) }
}

const nodesOf = async (session) => (await all(session.state.storage.createTreeNodeStream())).length

async function all(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

async function expectSame(session, plain) {
  for (let length = 1; length <= session.length; length += 7) {
    expect(await session.treeHash(length)).toEqual(await plain.treeHash(length))
    expect(await session.get(length - 1)).toEqual(await plain.get(length - 1))
  }
}

test('a session keeps no nodes of what it has committed, and all that its unsigned tip needs', async () => {
  const { core, plain, batch, atom, tip } = await openView()
  for (let round = 0; round < 30; round++) {
    const added = blocks(37 + 3 * round, `round ${round}`)
    await Promise.all([tip, plain].map((each) => each.append(added)))
    await atom.flush()
    if (round % 4 === 1) {
      // A reorder replaces some of the tip.
      for (const each of [tip, plain]) await each.truncate(each.length - 20, { fork: 0 })
      for (const each of [tip, plain]) await each.append(blocks(9, `again ${round}`))
    }
    await core.commit(tip, { length: tip.length - (round % 3) * 11 })
    await atom.flush()
  }

  expect(core.length).toBeGreaterThan(2000)
  expect(await nodesOf(batch)).toBeLessThan(600)
  for (const session of [core, batch, tip]) await expectSame(session, plain)
  const whole = { corrupt: false, blocks: core.length, droppedBlocks: 0, droppedTreeNodes: 0 }
  expect(await core.core.audit({ dryRun: true })).toMatchObject(whole)
})

test('the nodes that an older release left behind go with the first write', async () => {
  const { batch, plain, atom, tip } = await openView(async ({ core, batch, plain }) => {
    for (const each of [batch, plain]) await each.append(blocks(1500, 'old'))
    await core.commit(batch)
    expect(await nodesOf(batch)).toBeGreaterThan(2900)
  })
  for (const each of [tip, plain]) await each.append(blocks(1, 'new'))
  await atom.flush()

  expect(await nodesOf(batch)).toBeLessThan(200)
  await expectSame(batch, plain)
})

test('a commit reads back none of the blocks that were just appended', async () => {
  const { core, atom, tip } = await openView()
  await tip.append(blocks(1024, 'row'))
  await atom.flush()
  const { stats } = core.state.storage.db
  const before = stats.gets
  await core.commit(tip)
  await atom.flush()

  expect(stats.gets - before).toBeLessThan(20)
  expect(String(await core.get(1023))).toBe('row 1023')
})

test('a session reads a block that is just being committed, with no peer to ask', async () => {
  const { core, batch, atom, tip } = await openView()
  await tip.append(blocks(3, 'signed'))
  await atom.flush()
  await core.commit(tip)

  // The session learns of the commit only after the core has.
  await batch.state.mutex.lock()
  const flushing = atom.flush()
  await until(() => core.length === 3)
  const [read] = await Promise.allSettled([batch.get(1, { timeout: 10_000 })])
  batch.state.mutex.unlock()
  await flushing
  expect(read).toEqual({ status: 'fulfilled', value: Buffer.from('signed 1') })
})
