// Hypercore's bitfield has pages of 32,768 blocks, so these cores have three.
import Corestore from 'corestore'
import unpatchedCopy from 'hypercore/lib/copy-prologue.js'
import { expect, onTestFinished, test } from 'vitest'
import { discoveryKey, keyPair } from '../../runtime/holepunch/crypto.ts'
import { copyPlans } from '../../runtime/holepunch/hypercore-prologue.ts'
import { mendViews } from '../../runtime/holepunch/stored-views.ts'
import { tempFolder } from '../support/peers.ts'

const LENGTH = 70_001
const blockAt = (index) => Buffer.from(String(index))

function openStore(folder) {
  const store = new Corestore(folder)
  onTestFinished(() => store.close())
  return store
}

/** Copies a core with `copy`, closes the store, and gives it opened anew with the copy's key. */
async function copied(copy) {
  const folder = tempFolder()
  const store = openStore(folder)
  const source = store.get({ name: 'source' })
  await source.append(Array.from({ length: LENGTH + 2 }, (_, index) => blockAt(index)))
  const prologue = { length: LENGTH, hash: await source.treeHash(LENGTH) }
  const next = store.get({ manifest: { signers: [{ publicKey: keyPair().publicKey }], prologue } })
  await next.ready()
  await copy(source, next)
  const { key } = next
  await store.close()
  return { store: openStore(folder), key }
}

/** Which of these blocks a new reader gets from the store, checked against the core's key. */
async function served(store, key, indexes) {
  const reader = openStore(tempFolder())
  const stream = store.replicate(true)
  stream.pipe(reader.replicate(false)).pipe(stream)
  const [ours, theirs] = [store.get({ key }), reader.get({ key })]
  const held = await Promise.all(indexes.map((index) => ours.has(index)))
  const offered = indexes.filter((_, at) => held[at])
  expect(await Promise.all(offered.map((index) => theirs.get(index)))).toEqual(offered.map(blockAt))
  return { offered, contiguousLength: ours.contiguousLength }
}

const EDGES = [0, 9, 10, 32_767, 32_768, 59_999, 60_000, 65_535, 65_536, LENGTH - 1]

test('a copy that was begun with a part is finished later, and serves every block after a restart', async () => {
  const reached = []
  const { store, key } = await copied(async (source, next) => {
    const ranges = [
      [9, 10],
      [60_000, LENGTH]
    ]
    copyPlans.set(source.state, { ranges })
    await next.core.copyPrologue(source.state)
    const held = await Promise.all(EDGES.map((index) => next.has(index)))
    expect(EDGES.filter((_, at) => held[at])).toEqual([9, 60_000, 65_535, 65_536, LENGTH - 1])
    expect(next.contiguousLength).toBe(0)

    copyPlans.set(source.state, { onProgress: (index) => reached.push(index) })
    await next.core.copyPrologue(source.state)
  })
  expect(reached.length).toBeGreaterThan(10)
  expect(reached.at(-1)).toBe(60_000)
  await mendViews(store, () => expect.unreachable('a sound copy is not read again'))
  expect(await served(store, key, EDGES)).toEqual({ offered: EDGES, contiguousLength: LENGTH })
})

test("a view that Hypercore's own copy has damaged is mended, once", async () => {
  const { store, key } = await copied((source, next) => unpatchedCopy(source.state, next.core))
  const storage = await store.storage.resumeCore(discoveryKey(key))
  const pages = []
  for await (const { index } of storage.createBitfieldStream()) pages.push(index)
  await storage.close()
  expect(pages).not.toEqual([0, 1, 2])

  let mended = 0
  for (const _start of [1, 2]) await mendViews(store, () => mended++)
  expect(mended).toBe(1)
  expect(await served(store, key, EDGES)).toEqual({ offered: EDGES, contiguousLength: LENGTH })
})
