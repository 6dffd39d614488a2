import fs from 'node:fs'
import { join } from 'node:path'
import messages from 'autobase/lib/messages.js'
import c from 'compact-encoding'
import Corestore from 'corestore'
import Hyperswarm from 'hyperswarm'
import { expect, onTestFinished, test, vi } from 'vitest'
import { toHex } from '../../contract/kernel/address.ts'
import { check, signHandOver } from '../../protocol/hand-over/certificate.ts'
import { Certificates } from '../../protocol/hand-over/certificates.ts'
import { openStore } from '../../protocol/store/store.ts'
import { discoveryKey, keyPair } from '../../runtime/holepunch/crypto.ts'
import { storedViews } from '../../runtime/holepunch/stored-views.ts'
import { createFaultyNetwork } from '../support/faults.ts'
import { balanceOf, caughtUp, createNetwork, final, oneState, statsOf, until } from '../support/peers.ts'

const someone = toHex(keyPair().publicKey)
const pay = (amount, to = someone) => ({ op: 'transfer', to, amount })

async function payTimes(peer, count) {
  for (let paid = 0; paid < count; paid++) await final(peer, pay(1))
}

async function addIndexer(network, admin, options) {
  const peer = await network.join(admin, options)
  await final(admin, { op: 'add_indexer', key: peer.address })
  return peer
}

async function removeIndexer(admin, peer) {
  const { warning = '' } = await admin.tx({ op: 'remove_indexer', key: peer.address }, { timeoutMs: 90_000 })
  expect(warning).not.toContain('yet to sign')
}

test('a certificate needs a majority of those whom its manifest names, for this very hand-over', () => {
  const signers = [keyPair(), keyPair(), keyPair()]
  const manifest = {
    version: 1,
    hash: 'blake2b',
    allowPatch: true,
    quorum: 2,
    signers: signers.map(({ publicKey }) => ({
      signature: 'ed25519',
      namespace: Buffer.alloc(32),
      publicKey
    })),
    prologue: { length: 10, hash: Buffer.alloc(32) },
    linked: null,
    userData: null
  }
  const [subnet, systemKey, viewKey, other] = ['1', '2', '3', '4'].map((digit) => digit.repeat(64))
  const term = { systemKey, viewKey, startLength: 11 }
  const [first, second] = signers.map((signer) => signHandOver(subnet, manifest, term, signer))
  const both = { ...first, signatures: [...first.signatures, ...second.signatures] }

  expect(check(subnet, both).isComplete).toBe(true)
  expect(check(subnet, { ...first, signatures: [first.signatures[0], first.signatures[0]] }).isComplete).toBe(
    false
  )
  expect(signHandOver(subnet, manifest, term, keyPair())).toBeUndefined()
  expect(check(other, both)).toBeUndefined()
  for (const change of [
    { systemKey: other },
    { viewKey: other },
    { startLength: 12 },
    { manifest: Buffer.from([9]) }
  ]) {
    expect(check(subnet, { ...both, ...change })).toBeUndefined()
  }
  expect(
    check(subnet, signHandOver(subnet, manifest, { ...term, startLength: 10 }, signers[0]))
  ).toBeUndefined()
})

/** Runs a copy of the founder's store from before its removal, to make a state that the subnet never had. */
async function forgeState(backup) {
  const elsewhere = await createFaultyNetwork()
  const forger = await elsewhere.open({ store: backup, storeMoved: true })
  const folder = join(elsewhere.folder, 'second')
  const second = await addIndexer(elsewhere, forger, { store: folder })
  await removeIndexer(forger, forger)
  await final(forger, pay(777_000))
  await payTimes(forger, 10)
  await Promise.all([forger.close(), second.close()])

  const store = await openStore({ store: folder })
  await store.cores.get({ key: Buffer.from(forger.subnet, 'hex') }).purge()
  const own = store.cores.get({ keyPair: store.writer.keyPair })
  return { store, key: c.decode(messages.BootRecord, await own.getUserData('autobase/boot')).key }
}

test.each([1, 2])(
  'under rules %i, a removed founder who points at a false state misleads no joiner',
  async (rules) => {
    const network = await createFaultyNetwork()
    const [folder, backup] = ['founder', 'backup'].map((name) => join(network.folder, name))
    await (await network.open({ store: folder, variation: { foundingRules: rules } })).close()
    fs.cpSync(folder, backup, { recursive: true })
    const founder = await network.open({ store: folder })
    const heir = await addIndexer(network, founder)
    await payTimes(founder, 10)
    await removeIndexer(founder, founder)
    await final(founder, pay(1))
    await founder.close()

    // The founder appends the pointer to its true log, and serves both that and the false views.
    const forged = await forgeState(backup)
    const store = await openStore({ store: folder })
    const own = store.cores.get({ keyPair: store.writer.keyPair, valueEncoding: messages.OplogMessage })
    await own.ready()
    const last = await own.get(own.length - 1)
    const checkpoint = { checkpointer: 0, checkpoint: { signature: Buffer.alloc(64), length: 1_000_000 } }
    await own.append({
      ...last,
      digest: { key: forged.key, pointer: 0 },
      checkpoint: { system: checkpoint, encryption: null, user: [checkpoint] },
      node: { heads: [], batch: 1, value: null }
    })
    for (const { cores, close } of [store, forged.store]) {
      const swarm = new Hyperswarm({ bootstrap: network.testnet.bootstrap })
      swarm.on('connection', (connection) => cores.replicate(connection.on('error', () => {})))
      onTestFinished(() => swarm.destroy().then(close))
      await swarm.join(discoveryKey(own.key)).flushed()
    }

    const joiner = await network.open({ subnetBootstrap: heir.subnet })
    const seen = new Set()
    await until(
      async () => seen.add(await balanceOf(joiner, someone).catch(() => 0)).has(11) || Math.max(...seen) > 11
    )
    expect(Math.max(...seen)).toBe(11)
    await oneState([heir, joiner])
  }
)

test('a sole indexer may leave the moment that it has handed over', async () => {
  const network = await createNetwork()
  const founder = await network.open()
  const folder = join(network.folder, 'heir')
  const heir = await addIndexer(network, founder, { store: folder })
  await removeIndexer(founder, founder)
  await Promise.all([heir.close(), founder.close()])

  const store = await openStore({ store: folder })
  onTestFinished(store.close)
  const held = await Certificates.load(heir.subnet, store.cores.get({ key: Buffer.from(heir.subnet, 'hex') }))
  expect(held.chainFrom(heir.subnet)).toHaveLength(3)
})

test('a removed founder who truncates its log takes no history away', async () => {
  const network = await createNetwork()
  const folder = join(network.folder, 'founder')
  const founder = await network.open({ store: folder })
  const heir = await addIndexer(network, founder)
  await payTimes(founder, 3)
  await removeIndexer(founder, founder)
  await founder.close()

  const store = await openStore({ store: folder })
  const own = store.cores.get({ keyPair: store.writer.keyPair })
  await own.truncate(1)
  const swarm = new Hyperswarm({ bootstrap: network.testnet.bootstrap })
  swarm.on('connection', (connection) => store.cores.replicate(connection.on('error', () => {})))
  onTestFinished(() => swarm.destroy().then(store.close))
  swarm.join(discoveryKey(own.key))
  await until(() => own.peers.some(({ remoteSynced }) => remoteSynced))

  const joiner = await network.open({ subnetBootstrap: heir.subnet })
  const state_hash = await oneState([heir, joiner])
  expect(await joiner.query({ op: 'audit' })).toMatchObject({ state_hash })
})

test('once the old views are gone, a joiner and a peer that was away both follow five changes', async () => {
  const network = await createFaultyNetwork()
  const replicating = vi.spyOn(Corestore.prototype, 'replicate')
  onTestFinished(() => replicating.mockRestore())
  const hasty = { variation: { oldViewGraceMs: 0 } }
  const admin = await network.open(hasty)
  const accounts = Array.from({ length: 200 }, () => toHex(keyPair().publicKey))
  await Promise.all(accounts.map((to) => final(admin, pay(1, to))))
  await payTimes(admin, 10)
  // It fast-forwards, and so lacks most rows.
  await (await network.join(admin, { store: 'away' })).close()
  await Promise.all(accounts.map((to) => final(admin, pay(1, to))))

  const [second, third] = [await addIndexer(network, admin, hasty), await addIndexer(network, admin, hasty)]
  await removeIndexer(admin, admin)
  const fourth = await addIndexer(network, admin, hasty)
  await removeIndexer(admin, second)
  await final(admin, pay(5))
  await Promise.all([admin, second].map((peer) => peer.close()))
  const stores = new Set(replicating.mock.contexts.filter(({ closing }) => !closing))
  expect(stores.size).toBe(2)
  for (const cores of stores) await until(async () => (await storedViews(cores)).length === 2)

  const joiner = await network.open({ subnetBootstrap: admin.subnet })
  const away = await network.open({ store: 'away' })
  await oneState([third, fourth, joiner, away])
  for (const peer of [joiner, away]) expect(await balanceOf(peer, accounts[7])).toBe(2)
  expect(await joiner.query({ op: 'audit' })).toMatchObject({ state_hash: (await statsOf(third)).state_hash })
})

test('a change is refused while an indexer lacks the room for it, unless it is forced', async () => {
  const network = await createNetwork()
  const [admin, full, third] = await network.indexers(3)
  const { statfs } = fs.promises
  const spy = vi.spyOn(fs.promises, 'statfs').mockImplementation(async (path) => ({
    ...(await statfs(path)),
    ...(path.includes('store2') && { bavail: 1 })
  }))
  onTestFinished(() => spy.mockRestore())

  const removal = { op: 'remove_indexer', key: third.address }
  await expect(admin.tx(removal)).rejects.toMatchObject({
    code: 'no_room',
    message: expect.stringContaining(full.address)
  })
  expect(await final(admin, { ...removal, force: true })).toMatchObject({ indexers: 2 })
})

test('a peer that writes nothing never waits for its disk', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const watcher = await network.join(admin, { store: 'watcher' })
  const opened = vi.spyOn(fs, 'openSync')
  onTestFinished(() => opened.mockRestore())
  await payTimes(admin, 5)
  await caughtUp(watcher, admin)
  const synced = opened.mock.calls.map(([path]) => String(path)).filter((path) => path.endsWith('.log'))
  expect(synced.filter((path) => path.includes('watcher'))).toEqual([])
  expect(synced.filter((path) => path.includes(join('store1', 'log'))).length).toBeGreaterThanOrEqual(5)
})
