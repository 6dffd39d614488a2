import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import ids from 'hypercore-id-encoding'
import { expect, test } from 'vitest'
import { folderWith, holds, treeOf } from '../../test/publisher/support.ts'
import { createNetwork, final, tempFolder, until } from '../../test/support/peers.ts'

test('an encrypted folder outlives its sponsor and both of its first hosts, and no host can read it', async () => {
  const network = await createNetwork()
  const [indexer] = await network.indexers(1)
  const storeOf = async (peer) => (await peer.query({ op: 'stats' })).store
  const newHost = () => network.join(indexer, { credits: 1_000_000, host: true })
  const sponsor = await network.join(indexer, { credits: 1_000_000 })
  const firstHosts = [await newHost(), await newHost()]

  // Random, so that a store which compresses its files could not hide them.
  const [words, name] = [randomBytes(24).toString('hex'), randomBytes(12).toString('hex')]
  const folder = folderWith({ [`${name}/é.txt`]: words, film: randomBytes(1_000_000), empty: '' })
  fs.symlinkSync('film', join(folder, 'latest'))
  const { link } = await final(sponsor, { op: 'publish', path: folder, encrypt: true })
  const terms = { replicas: 2, duration: '1h', period: 1, price: 1, max_misses: 1 }
  const { hosting_id } = await final(sponsor, { op: 'hosting_create', link, ...terms })

  async function storedBy(hosts) {
    await until(async () => {
      const { slots } = await indexer.query({ op: 'hosting_get', hosting_id })
      return hosts.every(({ address }) =>
        slots.some(({ host, state }) => host === address && state === 'stored')
      )
    })
  }

  /** Deletes its store, once that has been searched. */
  async function destroy(peer) {
    const store = await storeOf(peer)
    await peer.close()
    const secret = link.split('#')[1]
    for (const text of [words, name, secret, ids.decode(secret)]) expect(holds(store, text)).toBe(false)
    fs.rmSync(store, { recursive: true })
  }

  await storedBy(firstHosts)
  await destroy(sponsor)
  let hosts = firstHosts
  for (const host of firstHosts) {
    await destroy(host)
    hosts = [hosts[1], await newHost()]
    await storedBy(hosts)
  }

  const path = tempFolder()
  await final(await network.open(), { op: 'restore', link, path })
  expect(treeOf(path)).toEqual(treeOf(folder))
  for (const peer of [...hosts, indexer]) await destroy(peer)
}, 300_000)

test('the search for plaintext finds it in the store of a drive that is not encrypted', async () => {
  const peer = await (await createNetwork()).open()
  const words = randomBytes(24).toString('hex')
  await final(peer, { op: 'publish', path: folderWith({ file: words }) })
  expect(holds((await peer.query({ op: 'stats' })).store, words)).toBe(true)
})
