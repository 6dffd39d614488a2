// What a store that was recovered from the phrase has to fetch.
import { randomBytes } from 'node:crypto'
import Hypercore from 'hypercore'
import { expect, onTestFinished, test, vi } from 'vitest'
import { backupNetwork } from '../../test/backup/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { final, tempFolder } from '../../test/support/peers.ts'

const FILM_BYTES = 2 ** 21

/** What the cores that any node here writes have had from peers, from now on. */
function watchDownloads() {
  const emit = vi.spyOn(Hypercore.prototype, 'emit')
  onTestFinished(() => emit.mockRestore())
  return () => {
    const isOwn = ([event], at) => event === 'download' && emit.mock.contexts[at].keyPair?.secretKey
    return emit.mock.calls.filter(isOwn).reduce((sum, [, , bytes]) => sum + bytes, 0)
  }
}

test.each([
  ['mirrors', 1, {}],
  ['a vault', 3, { replicas: 3, need: 2 }]
])('after a restore from %s, carrying on fetches only what the restore did not', async (_, hosts, terms) => {
  const { indexer, laptop, path, backup, replaceLaptop } = await backupNetwork(Array(hosts).fill({}))
  await backup(terms)
  const { link, hosting_id } = await backup({ path: folderWith({ 'tax-return.txt': 'tuesday' }, path) })
  await replaceLaptop()
  const copy = tempFolder()
  await final(laptop.peer, { op: 'restore', link, path: copy })
  folderWith({ photo: randomBytes(1000) }, copy)
  const fetched = watchDownloads()
  expect(await backup({ path: copy })).toMatchObject({ link, hosting_id, safe_to_go_offline: true })
  expect(fetched()).toBeGreaterThan(0)
  expect(fetched()).toBeLessThan(FILM_BYTES / 10)

  await laptop.peer.close()
  const again = tempFolder()
  await final(indexer, { op: 'restore', link, path: again })
  expect(treeOf(again)).toEqual(treeOf(copy))
})

test('a new laptop adds to a drive that it has fetched for another deal, which has no host yet', async () => {
  const { laptop, path, backup, replaceLaptop } = await backupNetwork([{}, {}, {}])
  const terms = { replicas: 3, need: 2 }
  const { link } = await backup(terms)
  await replaceLaptop()
  await final(laptop.peer, { op: 'hosting_create', link, duration: '30d', ...terms })
  folderWith({ photo: randomBytes(1000) }, path)
  expect(await backup()).toMatchObject({ link, added_bytes: 1000, safe_to_go_offline: true })
})
