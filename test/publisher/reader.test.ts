import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { parseField } from '../../contract/kernel/schema.ts'
import { link } from '../../features/drives/link.ts'
import { openDrive } from '../../features/drives/open.ts'
import { publisher } from '../../features/publisher/index.ts'
import { openNode } from '../../protocol/node/open.ts'
import { createNetwork, tempFolder } from '../support/peers.ts'
import { folderWith, outsider } from './support.ts'

async function all(items) {
  const list = []
  for await (const item of items) list.push(item)
  return list
}

test('a reader lists one folder at a time, and reads any range of a file', async () => {
  const network = await createNetwork()
  const node = await openNode({ store: tempFolder(), dhtBootstrap: network.bootstrap }, [publisher])
  onTestFinished(() => node.close())
  const film = randomBytes(200_000)
  const path = folderWith({ 'a/b/c': 'c', 'a/b.txt': 'b', a0: 'a', film })
  fs.mkdirSync(join(path, 'a/empty/too'), { recursive: true })
  const { data } = await node.run({ op: 'publish', path, encrypt: true })
  const deduplicated = await outsider(network).drive()
  const stream = deduplicated.createWriteStream('/film', { dedup: true })
  for (let start = 0; start < film.length; start += 30_000) stream.write(film.subarray(start, start + 30_000))
  await new Promise((resolve) => stream.end().once('close', resolve))

  const readers = await Promise.all(
    [data.link, deduplicated.id].map((typed) => openDrive(node, parseField(link(''), typed, 'link')))
  )
  for (const reader of readers) onTestFinished(reader.close)
  const listing = async (folder) =>
    (await all(readers[0].children(folder))).map(({ kind, name }) => `${kind} ${name}`)
  expect(await listing('')).toEqual(['file /a0', 'file /film', 'folder /a'])
  expect(await listing('/a')).toEqual(['file /a/b.txt', 'folder /a/b', 'folder /a/empty'])
  expect(await readers[0].entry('/a/b')).toBeUndefined()

  for (const reader of readers) {
    const file = await reader.entry('/film')
    for (const [start, end] of [
      [0, 1],
      [60_000, 65_536],
      [65_536, 140_000],
      [199_999, 300_000],
      [200_000, 200_001]
    ]) {
      expect(
        Buffer.concat(await all(reader.read(file, { start, end }))).equals(film.subarray(start, end))
      ).toBe(true)
    }
  }
})
