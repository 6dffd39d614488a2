import { cpSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { person } from '../support/contract.ts'
import { balanceOf, createNetwork, final, oneState, statsOf, until } from '../support/peers.ts'

const payee = person('payee').address
const pay = (amount) => ({ op: 'transfer', to: payee, amount })

async function closedStore(options) {
  const network = await createNetwork()
  const peer = await network.open({ store: 'home', ...options })
  await final(peer, pay(5))
  const keys = await peer.query({ op: 'get_keys' })
  await peer.close()
  const path = (name) => join(network.folder, name)
  return { network, peer, keys, path, reopen: (more) => network.open({ store: 'home', ...more }) }
}

describe('a store that will not open says what to do', () => {
  test('in use', async () => {
    const { reopen } = await closedStore()
    const running = await reopen()
    await expect(reopen()).rejects.toMatchObject({ code: 'store_in_use' })
    await final(running, pay(1))
  })

  test('copied to another place, where it then runs', async () => {
    const { network, path, peer } = await closedStore()
    cpSync(path('home'), path('copy'), { recursive: true })
    await expect(network.open({ store: 'copy' })).rejects.toThrow('--store-moved')

    const moved = await network.open({ store: 'copy', storeMoved: true })
    await final(moved, pay(1))
    expect([moved.address, moved.writerKey, await balanceOf(moved, payee)]).toEqual([
      peer.address,
      peer.writerKey,
      6
    ])
    await moved.close()
    expect((await network.open({ store: 'copy' })).address).toBe(peer.address)
  })

  test.each([
    ['identity.json', 'gone', 'store_damaged', '--recovery-phrase'],
    ['identity.json', '{"format":1,"seed":"12', 'store_damaged', '--recovery-phrase'],
    ['store.json', '', 'store_damaged', '--subnet-bootstrap'],
    ['store.json', '{"format":2}', 'upgrade_needed', 'newer release'],
    ['log/db/CURRENT', 'rubbish', 'store_damaged', 'backup'],
    ['log/db/CURRENT', 'gone', 'store_damaged', 'backup'],
    ['local/CURRENT', 'rubbish', 'store_damaged', 'local']
  ])('%s: %j', async (name, content, code, advice) => {
    const { path, reopen } = await closedStore()
    const file = path(`home/${name}`)
    const original = readFileSync(file)
    if (content === 'gone') rmSync(file)
    else writeFileSync(file, content)
    await expect(reopen()).rejects.toMatchObject({ code, message: expect.stringContaining(advice) })

    writeFileSync(file, original)
    expect(await balanceOf(await reopen(), payee)).toBe(5)
  })

  test('told to join another subnet', async () => {
    const { reopen } = await closedStore()
    await expect(reopen({ subnetBootstrap: 'ab'.repeat(32) })).rejects.toMatchObject({ code: 'wrong_subnet' })
  })
})

test('a mistyped subnet key is reported, and can be corrected', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const lost = await network.open({ store: 'user', subnetBootstrap: 'ab'.repeat(32) })
  await expect(lost.query({ op: 'balance' })).rejects.toMatchObject({
    code: 'not_synced',
    message: expect.stringContaining('Check the subnet key')
  })
  await lost.close()
  expect(
    await balanceOf(await network.open({ store: 'user', subnetBootstrap: admin.subnet }), admin.address)
  ).toBe(1e9)
})

test('a store whose log was moved away fetches the state again', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  await (await network.join(admin, { store: 'user', credits: 9 })).close()
  renameSync(join(network.folder, 'user/log'), join(network.folder, 'damaged'))
  const user = await network.open({ store: 'user' })
  await final(user, pay(2))
  expect(await balanceOf(user)).toBe(7)
})

test('an idempotency key still holds on a node that has lost its newest state', async () => {
  const network = await createNetwork()
  const admin = await network.open({ store: 'admin' })
  await (await network.join(admin, { store: 'user', credits: 100 })).close()
  const [log, older] = ['user/log', 'older'].map((name) => join(network.folder, name))
  cpSync(log, older, { recursive: true })
  const user = await network.open({ store: 'user' })
  const { tx } = await user.tx(pay(30), { key: 'rent' })
  await Promise.all([user.close(), admin.close()])
  rmSync(log, { recursive: true })
  renameSync(older, log)

  const behind = await network.open({ store: 'user', storeMoved: true })
  await expect(behind.tx(pay(30), { key: 'rent' })).rejects.toMatchObject({ code: 'not_synced', tx })
  await network.open({ store: 'admin' })
  await until(async () => (await statsOf(behind)).synced)
  expect(await behind.tx(pay(30), { key: 'rent' })).toMatchObject({ status: 'final', tx })
  expect(await balanceOf(behind)).toBe(70)
})

test('a passphrase locks the key file', async () => {
  const { path, reopen, keys } = await closedStore({ passphrase: 'correct horse' })
  expect(readFileSync(path('home/identity.json'), 'utf8')).not.toContain(keys.secret_key.slice(0, 64))
  await expect(reopen()).rejects.toMatchObject({ code: 'passphrase_needed' })
  await expect(reopen({ passphrase: 'wrong horse' })).rejects.toMatchObject({ code: 'wrong_passphrase' })

  const unlocked = await reopen({ passphrase: 'correct horse' })
  await final(unlocked, { op: 'set_passphrase' })
  await unlocked.close()
  expect((await reopen()).address).toBe(keys.address)
})

test('a recovery phrase is checked, and never replaces another identity', async () => {
  const { network, keys, peer } = await closedStore()
  const words = keys.recovery_phrase.split(' ')
  const restore = (phrase, store) =>
    network.open({ store, subnetBootstrap: peer.subnet, recoveryPhrase: phrase })

  await expect(restore(words.slice(1).join(' '), 'new')).rejects.toThrow('has 23 words')
  await expect(restore(words.with(2, 'abandonn').join(' '), 'new')).rejects.toThrow(
    'place 3, perhaps meant as "abandon"'
  )
  await expect(restore('abandon '.repeat(24), 'new')).rejects.toThrow('a wrong word')
  await expect(restore(`${'abandon '.repeat(23)}art`, 'home')).rejects.toMatchObject({
    code: 'store_not_empty'
  })
  const noted = words.map((word, index) => `${index + 1}. ${word.toUpperCase()}`).join('\r\n')
  expect((await restore(noted, 'new')).address).toBe(peer.address)
})

test('an indexer that lost its store comes back from its phrase as a new writer', async () => {
  const network = await createNetwork()
  const [admin, ...others] = await network.indexers(3)
  const { recovery_phrase } = await admin.query({ op: 'get_keys' })
  await final(admin, pay(5))
  await admin.close()

  const restored = await network.open({ subnetBootstrap: admin.subnet, recoveryPhrase: recovery_phrase })
  expect(restored.writerKey).not.toBe(admin.writerKey)
  await final(restored, pay(1))
  expect([await balanceOf(restored), (await statsOf(restored)).is_indexer]).toEqual([1e9 - 6, false])

  await until(async () => (await statsOf(restored)).indexers.filter(({ online }) => online).length === 2)
  await final(restored, { op: 'remove_indexer', key: admin.writerKey })
  await final(restored, { op: 'add_indexer', key: restored.writerKey })
  await oneState([restored, ...others])
  await others[0].close()
  await final(restored, pay(1))
})

test.each([
  ['up', true],
  ['down', false]
])(
  'an indexer that has lost its newest writes does not fork its log, with its peers %s at its start',
  async (_, arePeersUp) => {
    const network = await createNetwork()
    let [admin, second, third] = await network.indexers(3)
    await admin.close()
    cpSync(join(network.folder, 'store1'), join(network.folder, 'backup'), { recursive: true })
    const original = await network.open({ store: 'store1' })
    for (let amount = 1; amount <= 4; amount++) await final(original, pay(amount))
    await oneState([original, second, third])
    await original.close()

    if (!arePeersUp) {
      await Promise.all([second.close(), third.close()])
      const behind = await network.open({ store: 'backup', storeMoved: true, logLevel: 'off' })
      second = await network.open({ store: 'store2' })
      third = await network.open({ store: 'store3' })
      expect(await behind.closed).toMatchObject({ code: 'restart_needed' })
    }

    const restored = await network.open({ store: 'backup', storeMoved: arePeersUp || undefined })
    await final(restored, pay(100))
    await until(async () => (await statsOf(restored)).problem === null)
    await third.close()
    await final(restored, pay(1000))
    await oneState([restored, second])
    expect(await second.query({ op: 'audit' })).toMatchObject({ supply: 1e9 })
    expect(await balanceOf(second, payee)).toBe(1110)
  }
)
