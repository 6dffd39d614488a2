// A light node through outages, absences, changes of indexers and of rules.
import fs from 'node:fs'
import { join } from 'node:path'
import c from 'compact-encoding'
import { expect, onTestFinished, test, vi } from 'vitest'
import { codecOf } from '../../contract/kernel/schema.ts'
import { accountKey, payAccounts } from '../../harness/grown.js'
import { certificateFields } from '../../protocol/hand-over/certificate.ts'
import { Subscriber } from '../../protocol/light/subscriber.ts'
import { openStore } from '../../protocol/store/store.ts'
import { bytesIn } from '../../test/hosting/support.ts'
import { createFaultyNetwork } from '../../test/support/faults.ts'
import {
  balanceOf,
  caughtUp,
  createNetwork,
  final,
  oneState,
  statsOf,
  until
} from '../../test/support/peers.ts'
import { founderAndForger } from '../log/forger.ts'

const payee = accountKey(0)
const PAY = { op: 'transfer', to: payee, amount: 1 }
const LIGHT = { store: 'user', light: true, credits: 100 }
const read = (peer) => peer.tx({ op: 'balance', address: payee })
const payMany = (peer, count) => payAccounts((command) => peer.tx(command, { timeoutMs: 90_000 }), count, 1)

/** Leaves a new peer as the only indexer. */
async function handOver(network, admin, outgoing, options) {
  const heir = await network.join(admin, options)
  await final(admin, { op: 'add_indexer', key: heir.address })
  await final(admin, { op: 'remove_indexer', key: outgoing.address })
  return heir
}

test('offline among light nodes, it shows what it has, refuses the rest, and misses nothing', async () => {
  const network = await createNetwork()
  let admin = await network.open({ store: 'admin' })
  await payMany(admin, 1500)
  await network.join(admin, { light: true })
  let user = await network.join(admin, LIGHT)
  await final(user, PAY)
  await user.close()
  await admin.close()

  user = await network.open({ store: 'user' })
  const seqs = []
  const streaming = (async () => {
    for await (const { seq } of user.events({ from: 1 })) seqs.push(seq)
  })()
  expect(await user.tx({ op: 'balance' })).toMatchObject({
    data: { balance: 99 },
    warning: expect.stringContaining('out of date')
  })
  await expect(user.tx({ op: 'history', address: accountKey(700) })).rejects.toMatchObject({
    code: 'not_synced',
    message: expect.stringContaining('is light')
  })
  await expect(user.tx({ op: 'audit' })).rejects.toMatchObject({ code: 'not_synced' })
  const { status, tx } = await user.tx(PAY, { timeoutMs: 100 })
  expect(status).toBe('pending')

  admin = await network.open({ store: 'admin' })
  await until(async () => (await user.query({ op: 'tx_get', tx }).catch(() => ({}))).status === 'final')
  await oneState([admin, user])
  const { seq } = await statsOf(admin)
  await until(() => seqs.length >= seq)
  expect(seqs).toEqual(Array.from({ length: seq }, (_, at) => at + 1))
  await user.close()
  await streaming
})

test.each([1, 2])(
  'under rules %i it returns to other indexers, who have deleted the old views',
  async (rules) => {
    const network = await createFaultyNetwork()
    const variation = { foundingRules: rules, oldViewGraceMs: 0 }
    const founder = await network.open({ variation })
    let user = await network.join(founder, LIGHT)
    const { tx } = await user.tx(PAY)
    await user.close()

    const second = await handOver(network, founder, founder, { variation })
    const heir = await handOver(network, founder, second, { variation })
    // Under rules 1 a removal does not wait for its certificate. A light joiner does.
    if (rules === 1) await caughtUp(await network.open({ subnetBootstrap: heir.subnet, light: true }), heir)
    await Promise.all([founder.close(), second.close()])

    user = await network.open({ store: 'user' })
    await final(user, PAY)
    expect(await balanceOf(user, payee)).toBe(2)
    expect(await user.query({ op: 'tx_get', tx })).toMatchObject({ status: 'final', ok: true })
    for (let audits = 0; audits < 2; audits++)
      expect(await user.query({ op: 'audit' })).toMatchObject({
        state_hash: (await statsOf(user)).state_hash
      })
  }
)

test('it leaves a lead that holds its updates back', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  await network.join(admin)
  const user = await network.join(admin, LIGHT)
  await final(user, PAY)

  const { wake } = Subscriber.prototype
  let silent = null
  const silencing = vi.spyOn(Subscriber.prototype, 'wake').mockImplementation(function () {
    if (this.isLed) silent ??= this
    if (this !== silent) wake.call(this)
  })
  onTestFinished(() => silencing.mockRestore())
  await final(user, PAY)
  expect(silent).not.toBeNull()
  expect(await balanceOf(user, payee)).toBe(2)
})

test('after a change without a certificate it says so, and goes on from a checkpoint', async () => {
  const network = await createNetwork()
  const founder = await network.open()
  await (await network.join(founder, LIGHT)).close()
  const folder = join(network.folder, 'heir')
  let heir = await handOver(network, founder, founder, { store: folder })
  await final(founder, PAY)
  await Promise.all([founder.close(), heir.close()])

  const store = await openStore({ store: folder })
  const first = store.cores.get({ key: Buffer.from(heir.subnet, 'hex') })
  const stored = c.array(codecOf(certificateFields))
  const held = c.decode(stored, await first.getUserData('surety/certificates'))
  await first.setUserData('surety/certificates', c.encode(stored, held.slice(0, 2)))
  await store.close()

  heir = await network.open({ store: folder })
  let user = await network.open({ store: 'user' })
  const advice = /without a hand-over certificate.*--light 0.*--checkpoint/
  await until(async () => advice.test((await user.tx({ op: 'balance' })).warning))
  await user.close()
  user = await network.open({ store: 'user', checkpoint: (await statsOf(heir)).checkpoint })
  await final(user, PAY)
  expect(await read(user)).toEqual({ status: 'read', data: expect.objectContaining({ balance: 2 }) })
})

test("it warns of a retired founder's second history, and a checkpoint keeps it out", async () => {
  const { network, elsewhere, founding, rivalling, forger } = await founderAndForger()
  await final(forger, { ...PAY, amount: 1000 })
  await payMany(forger, 100)
  await (await handOver(elsewhere, forger, forger, { store: rivalling })).close()
  await forger.close()

  const founder = await network.open({ store: founding })
  const user = await network.join(founder, LIGHT)
  const heir = await handOver(network, founder, founder)
  await final(founder, PAY)
  await caughtUp(user, founder)
  const { checkpoint, subnet: subnetBootstrap } = await statsOf(heir)
  await user.close()

  await network.open({ store: rivalling })
  const returned = await network.open({ store: 'user' })
  await until(async () => (await read(returned)).warning?.includes('signed two histories'))
  const joiner = await network.open({ subnetBootstrap, checkpoint, light: true })
  await final(founder, PAY)
  await oneState([heir, returned, joiner])
  expect((await read(returned)).data.balance).toBe(2)
  expect(await read(joiner)).toEqual({ status: 'read', data: expect.objectContaining({ balance: 2 }) })
})

test('it stops for rules that it lacks, and goes on once upgraded', async () => {
  const network = await createFaultyNetwork()
  const variation = { knownRules: 3 }
  const admin = await network.open({ variation })
  const user = await network.join(admin, LIGHT)
  await final(admin, { op: 'activate_rules', version: 3 })
  expect(await user.closed).toMatchObject({ code: 'upgrade_needed' })
  await final(await network.open({ store: 'user', variation }), PAY)
})

test('its folder stays small however much it reads, and a damaged cache costs nothing', async () => {
  const cacheBytes = 200_000
  const network = await createFaultyNetwork()
  const admin = await network.open()
  let user = await network.join(admin, { ...LIGHT, variation: { cacheBytes } })
  const [folder, file] = ['', 'state.cache'].map((name) => join(network.folder, 'user', name))
  const bytesAtFirst = bytesIn(folder)
  await payMany(admin, 10_000)
  await caughtUp(user, admin)

  const { seq: last } = await statsOf(admin)
  for await (const { seq } of user.events({ from: 1 })) {
    if (seq % 100 === 0) {
      expect(await balanceOf(user, accountKey(seq))).toBe(await balanceOf(admin, accountKey(seq)))
      expect(fs.statSync(file).size).toBeLessThanOrEqual(cacheBytes)
    }
    if (seq === last) break
  }
  expect(bytesIn(folder) - bytesAtFirst).toBeLessThan(1.1 * cacheBytes)

  for (const damage of [(bytes) => bytes.subarray(0, -7), (bytes) => bytes.fill(1, 500, 600), () => '']) {
    await user.close()
    fs.writeFileSync(file, damage(fs.readFileSync(file)))
    user = await network.open({ store: 'user' })
    await final(user, PAY)
  }
  expect(await balanceOf(user)).toBe(97)
})
