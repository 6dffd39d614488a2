import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { versionsToKeep } from '../../features/publisher/prune.ts'
import { createNetwork, final, tempFolder } from '../support/peers.ts'
import { folderWith, holds, treeOf } from './support.ts'

test.each([
  [{}, 5],
  [{ keepLast: 2 }, 2],
  [{ keepMs: 5 }, 1],
  [{ keepMs: 25 }, 3],
  [{ keepMs: 15, keepLast: 4 }, 4],
  [{ keepMs: 35 }, 5]
])('%j keeps %i versions', (retention, count) => {
  const versions = [90, 80, 70, undefined, undefined].map((timeMs) => ({ timeMs }))
  expect(versionsToKeep(versions, retention, 100)).toEqual(versions.slice(0, count))
})

test('the kept versions come through with their dates, and the rest leaves the store', async () => {
  const network = await createNetwork()
  let peer = await network.open({ store: 'laptop' })
  const words = randomBytes(24).toString('hex')
  const film = randomBytes(3e6)
  const path = folderWith({ regret: words, 'a/film': film, note: 'one' })
  const publish = (files) => final(peer, { op: 'publish', path: folderWith(files, path) })
  await publish({})
  fs.rmSync(join(path, 'regret'))
  await publish({ note: 'two' })
  const second = treeOf(path)
  const { link: oldLink } = await publish({ 'a/film': Buffer.concat([film, Buffer.from('end')]) })
  const listed = async (link) => (await peer.query({ op: 'versions', link })).items
  const facts = ({ time, files, bytes }) => ({ time, files, bytes })
  const before = await listed(oldLink)

  const command = { op: 'prune', path, keep_last: 2 }
  expect((await peer.tx({ ...command, dry_run: true })).data).toMatchObject({ link: oldLink, dropped: 1 })
  expect(holds(join(network.folder, 'laptop'), words)).toBe(true)
  const { link, ...counts } = await final(peer, command)
  expect(counts).toMatchObject({ kept: 2, dropped: 1, deals: [] })
  expect(await final(peer, command)).toMatchObject({ link, dropped: 0 })
  await peer.close()
  expect(holds(join(network.folder, 'laptop'), words)).toBe(false)

  peer = await network.open({ store: 'laptop' })
  const after = await listed(link)
  expect(after.map(facts)).toEqual(before.slice(0, 2).map(facts))
  for (const [at, tree] of [treeOf(path), second].entries()) {
    const target = tempFolder()
    await final(peer, { op: 'restore', link: after[at].versioned_link, path: target })
    expect(treeOf(target)).toEqual(tree)
  }
  expect(await publish({})).toMatchObject({ versioned_link: after[0].versioned_link, added_bytes: 0 })
})
