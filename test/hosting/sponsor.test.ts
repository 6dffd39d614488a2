import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Hyperbee from 'hyperbee'
import Hyperdrive from 'hyperdrive'
import { expect, test } from 'vitest'
import { folderWith } from '../publisher/support.ts'
import { final, tempFolder, until } from '../support/peers.ts'
import { blocksOf, FUNDS, hostingNetwork, noticeOf, noticesOf, pinOf, stockPeer } from './support.ts'

test('a quote finds a core, a Hyperbee and a drive by any form of link, and costs nothing', async () => {
  const { sponsor, author } = await hostingNetwork()
  const core = await author.write(blocksOf(10))
  const bee = new Hyperbee(author.store.get({ name: 'bee' }))
  await bee.put('key', 'value')
  const drive = new Hyperdrive(author.store.namespace('drive'), { encryptionKey: Buffer.alloc(32, 1) })
  await drive.put('/file', Buffer.alloc(200_000))
  const empty = await author.write([], 'empty')
  const holed = await author.write(blocksOf(10), 'holed')
  await holed.clear(7)
  await Promise.all([author.announce(bee.core), author.announce(drive.core)])
  const sizeOf = (...cores) => cores.reduce((sum, each) => sum + each.core.state.byteLength, 0)

  const quote = (link) => {
    return sponsor.tx({ op: 'hosting_create', link, duration: '1d', price: 5 }, { sim: true }).then(
      ({ data }) => data,
      (error) => error.code
    )
  }
  const links = [core.key.toString('hex'), `pear://0.4.${core.id}`, bee.core.id, `pear://${drive.id}`]
  const refused = [empty.id, holed.id, 'f'.repeat(64), `pear://0.11.${core.id}`]
  expect(await Promise.all([...links, ...refused].map(quote))).toMatchObject([
    { bytes: 10_000, periods: 24, cost: 360, collateral: 240, link: `pear://0.10.${core.id}` },
    { bytes: 4000 },
    { bytes: sizeOf(bee.core) },
    { bytes: sizeOf(drive.core, drive.blobs.core) },
    'empty_core',
    'unavailable',
    'unavailable',
    'unavailable'
  ])
  expect((await sponsor.query({ op: 'hosting_list' })).items).toEqual([])
})

test('a published folder is followed as it grows, and its secret stays off the log', async () => {
  const { sponsor, host, deal } = await hostingNetwork()
  await host()
  const notices = noticesOf(sponsor)
  const path = join(tempFolder(), 'folder')
  mkdirSync(path)
  writeFileSync(join(path, 'first'), Buffer.alloc(100_000, 'first'))
  const { link } = await final(sponsor, { op: 'publish', path, encrypt: true })
  const { id, safe, when, send } = await deal(link, { follow: true, max_bytes: '1MB' })
  const first = await safe()
  expect(first).toMatchObject({ kind: 'drive', version: 1 })
  await noticeOf(
    notices,
    'progress',
    ({ task, finished }) => task.startsWith(`Sending deal ${id}`) && finished
  )

  writeFileSync(join(path, 'second'), Buffer.alloc(200_000, 'second'))
  await final(sponsor, { op: 'publish', path, encrypt: true })
  const grown = await when(({ bytes, stored }) => bytes > first.bytes + 200_000 && stored === 1)
  await noticeOf(notices, 'safe_to_go_offline', ({ version }) => version === grown.version)
  writeFileSync(join(path, 'third'), Buffer.alloc(900_000, 'third'))
  await final(sponsor, { op: 'publish', path, encrypt: true })
  expect(await noticeOf(notices, 'follow_failed')).toMatchObject({ code: 'too_large' })
  expect(await send(sponsor, 'hosting_update', { follow: false })).toMatchObject({ bytes: grown.bytes })

  const secret = link.split('#')[1]
  const known = [grown, notices, await sponsor.query({ op: 'history' })]
  expect(secret).toHaveLength(52)
  expect(JSON.stringify(known)).not.toContain(secret)
})

test('a host without --host stakes, consents, leaves and claims by hand', async () => {
  const { sponsor, author, host, deal } = await hostingNetwork()
  const manual = await host({ host: false })
  const core = await author.write(blocksOf(20))
  const { id, safe, when, send } = await deal(core, { duration: 1000 })
  await manual.tx({ op: 'sync' })
  const quote = await manual.tx({ op: 'hosting_stake', hosting_id: id }, { sim: true })
  expect(quote.data).toMatchObject({ slot: 0, collateral: 2000 })
  await send(manual, 'hosting_stake')
  expect((await safe()).cores).toEqual([await pinOf(core)])

  await send(sponsor, 'hosting_extend', { duration: 500 })
  await manual.tx({ op: 'sync' })
  await send(manual, 'hosting_accept')
  await when(({ slots }) => slots[0].collateral === 3000)

  await author.leave()
  await send(manual, 'hosting_leave')
  const next = await host()
  const { former_hosts } = await when(({ slots }) => slots[0].host === next.address)
  expect(former_hosts).toMatchObject([{ reason: 'replaced', missed: 0 }])
  await send(manual, 'hosting_claim')
  expect((await manual.query({ op: 'balance' })).balance).toBe(FUNDS + former_hosts[0].earned)

  await send(sponsor, 'hosting_extend', { duration: 500 })
  await when(({ slots, ends_at }) => slots[0].ends_at === ends_at)
})

test('an encrypted drive whose files nobody has in full is refused, also by a link without its secret', async () => {
  const { sponsor, author } = await hostingNetwork()
  const drive = new Hyperdrive(author.store.namespace('drive'), { encryptionKey: Buffer.alloc(32, 1) })
  await drive.put('/file', Buffer.alloc(200_000))
  await drive.blobs.core.clear(1)
  await author.announce(drive.core)
  const quote = sponsor.tx({ op: 'hosting_create', link: drive.id, duration: '1d', price: 5 }, { sim: true })
  await expect(quote).rejects.toThrow(/nobody serves all of its files.* lacks block 1 .* cleared/)
})

test('a versioned link is hosted from a part of the blobs only if that part has all its files', async () => {
  const { sponsor, author } = await hostingNetwork()
  const drive = new Hyperdrive(author.store.namespace('drive'))
  const links = []
  for (const name of ['/a', '/b', '/c']) {
    await drive.put(name, Buffer.alloc(1000, name))
    links.push(`pear://0.${drive.version}.${drive.id}`)
  }
  await drive.clear('/b')
  await author.announce(drive.core)
  const quote = (link) => sponsor.tx({ op: 'hosting_create', link, duration: '1d', price: 5 }, { sim: true })
  expect((await quote(links[0])).data.bytes).toBeGreaterThan(1000)
  await expect(quote(links[2])).rejects.toThrow(/nobody serves all of its files/)
})

/** The length that a stock reader takes for the core's. */
async function lengthShown(network, key) {
  const { store, swarm } = stockPeer(network)
  const core = store.get({ key })
  await core.ready()
  const lookup = swarm.join(core.discoveryKey, { server: false })
  return until(() => core.length || lookup.refresh().then(() => 0))
}

test('readers are shown the pinned length of a core whose author wrote all through the look-up', async () => {
  const { network, author, host, deal } = await hostingNetwork()
  await host()
  const core = await author.write(blocksOf(5))
  let isWriting = true
  const writing = (async () => {
    while (isWriting) await core.append('one more')
  })()
  const { safe } = await deal(core, { period: '1h' }).finally(() => (isWriting = false))
  await writing
  const { cores } = await safe()
  await author.leave()
  expect(cores[0].length).toBeLessThan(core.length)
  expect(await lengthShown(network, core.key)).toBe(cores[0].length)
})

test('readers are shown an earlier version of an own drive, if that is the one pinned', async () => {
  const { network, sponsor: admin, host } = await hostingNetwork()
  const [laptop] = await Promise.all([network.join(admin, { credits: FUNDS }), host()])
  const path = folderWith({ diary: 'Monday' })
  const { versioned_link: link } = await final(laptop, { op: 'publish', path })
  await final(laptop, { op: 'publish', path: folderWith({ diary: 'Tuesday' }, path) })
  const terms = { link, duration: '1h', price: 1, replicas: 1 }
  const { hosting_id } = await final(laptop, { op: 'hosting_create', ...terms })
  const get = () => admin.query({ op: 'hosting_get', hosting_id })
  await until(async () => (await get()).stored === 1)
  await laptop.close()
  const [index] = (await get()).cores
  expect(await lengthShown(network, Buffer.from(index.key, 'hex'))).toBe(index.length)
})
