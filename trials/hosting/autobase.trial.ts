import Autopass from 'autopass'
import Corestore from 'corestore'
import ids from 'hypercore-id-encoding'
import Hyperswarm from 'hyperswarm'
import { expect, onTestFinished, test } from 'vitest'
import { notesBase } from '../../test/hosting/sponsor-support.ts'
import { hostingNetwork } from '../../test/hosting/support.ts'
import { holds } from '../../test/publisher/support.ts'
import { statsOf, tempFolder, until } from '../../test/support/peers.ts'

test('an Autopass is hosted whole: with its members offline, devices still catch up from the host', async () => {
  const { network, sponsor, host: newHost, deal } = await hostingNetwork()
  const host = await newHost()
  const open = async (folder, options) => {
    const swarm = new Hyperswarm({ dht: network.testnet.createNode() })
    const pass = new Autopass(new Corestore(folder), { swarm, ...options })
    swarm.on('connection', (connection) => pass.base.replicate(connection.on('error', () => {})))
    const leave = () => pass.close().then(() => pass.store.close())
    onTestFinished(leave)
    await pass.ready()
    await swarm.flush()
    return Object.assign(pass, { leave })
  }
  const pair = async (member, folder) => {
    const pass = await open(folder, { key: member.key, encryptionKey: member.encryptionKey })
    await member.addWriter(pass.writerKey)
    await until(() => pass.writable)
    return pass
  }
  const has = (pass, ...names) =>
    until(async () => (await Promise.all(names.map((name) => pass.get(name)))).every(Boolean))

  const laptop = await open(tempFolder())
  await laptop.add('bank', 'first secret')
  const phoneFolder = tempFolder()
  const phone = await pair(laptop, phoneFolder)
  await has(phone, 'bank')
  await phone.leave()

  const [key, secret] = [laptop.key, laptop.encryptionKey].map((bytes) => ids.encode(bytes))
  await expect(deal(key)).rejects.toMatchObject({ code: 'secret_needed' })
  await expect(deal(`${key}#${key}`)).rejects.toMatchObject({ code: 'wrong_secret' })
  const { when } = await deal(`pear://${key}#${secret}`, { period: 2 })

  // A writer that joins after the deal was made, and writes when no other member is there to link to it.
  const tablet = await pair(laptop, tempFolder())
  await laptop.add('mail', 'second secret')
  await has(tablet, 'mail')
  const isHosted = (...members) =>
    when(({ cores, safe_to_go_offline: isSafe }) => {
      const isPinned = ({ writerKey, base }) =>
        cores.some(({ key, length }) => key === writerKey.toString('hex') && length === base.local.length)
      return isSafe && members.every(isPinned)
    })
  await isHosted(laptop)
  await laptop.leave()
  await tablet.add('shop', 'third secret')
  const view = await isHosted(tablet)
  expect(view).toMatchObject({ kind: 'autobase', follow: true, link: `pear://${key}` })
  await tablet.leave()

  const fresh = await open(tempFolder(), { key: laptop.key, encryptionKey: laptop.encryptionKey })
  await has(fresh, 'bank', 'mail', 'shop')
  await fresh.leave()
  await has(await open(phoneFolder), 'mail', 'shop')

  for (const { store } of [await statsOf(host), await statsOf(sponsor)]) {
    for (const text of ['third secret', secret, laptop.encryptionKey, laptop.encryptionKey.toString('hex')])
      expect(holds(store, text)).toBe(false)
  }
})

test('a base is followed through a change of its indexers, and read from the host alone', async () => {
  const { network, sponsor, host, deal } = await hostingNetwork()
  await host()
  const founder = await notesBase(network)
  await founder.append({ note: 0 })
  const { id, safe } = await deal(founder.key.toString('hex'), { period: 2 })
  const before = await safe()

  const second = await notesBase(network, founder.key)
  await founder.append({ writer: second.local.key.toString('hex'), indexer: true })
  await until(() => second.writable)
  for (let note = 1; note < 60; note++) await (note % 2 ? second : founder).append({ note })
  await until(() => [founder, second].every(({ view }) => view.signedLength === 60))
  const check = await sponsor.query({ op: 'hosting_check', hosting_id: id, wait: 60 })
  expect(check).toMatchObject({ safe_to_go_offline: true })
  expect((await safe()).cores.length).toBeGreaterThan(before.cores.length + 1)
  // Their last acks may yet be pinned and never reach the host. It must then show the version that it has.
  await Promise.all([founder.leave(), second.leave()])

  const reader = await notesBase(network, founder.key)
  await until(() => reader.view.length === 60)
  const notes = await Promise.all(Array.from({ length: 60 }, (_, at) => reader.view.get(at)))
  expect(new Set(notes.map(({ note }) => note)).size).toBe(60)
})
