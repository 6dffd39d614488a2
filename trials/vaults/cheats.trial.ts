// Hosts, encoders and sponsors that do not do what they should.
import Hyperswarm from 'hyperswarm'
import { expect, onTestFinished, test, vi } from 'vitest'
import { leafOf } from '../../contract/hosting/proof.ts'
import { serverDigest } from '../../contract/hosting/staking.ts'
import { publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import { parseField } from '../../contract/kernel/schema.ts'
import { link as linkField } from '../../features/drives/link.ts'
import { Rebuilder } from '../../features/encoder/rebuilder.ts'
import { interpolate } from '../../features/erasure/reed-solomon.ts'
import { RemoteCore } from '../../features/proofs/remote-core.ts'
import { grow } from '../../features/proofs/tree.ts'
import { DriveStripes, extentOf } from '../../features/vaults/drive-stripes.ts'
import { seal, sealKeyOf, shardManifest } from '../../features/vaults/seal.ts'
import { segmentAfter } from '../../features/vaults/segment.ts'
import { encode } from '../../features/vaults/stripes.ts'
import { askerDigest, openSupply } from '../../features/vaults/supply.ts'
import { identityOf } from '../../protocol/store/identity.ts'
import { seedOfPhrase } from '../../protocol/store/phrase.ts'
import { serveComputed } from '../../runtime/holepunch/computed-core.ts'
import { keyPair, sign } from '../../runtime/holepunch/crypto.ts'
import { FUNDS, noticeOf, noticesOf, sendRaw } from '../../test/hosting/support.ts'
import { outsider, treeOf } from '../../test/publisher/support.ts'
import { caughtUp, final, until } from '../../test/support/peers.ts'
import { vaultNetwork } from './support.ts'

const rowOf = async (peer, key) => (await peer.query({ op: 'get', key })).value
const encoderStatus = (peer) => peer.query({ op: 'encoder_status' })

/** A vault of 2 of 4 with three honest hosts. The fourth slot goes to one that has all but the seal key and its own shard. */
async function withCheat() {
  const scene = await vaultNetwork({ hosts: 3 })
  const { network, admin, link } = scene
  const deal = await scene.vault({ max_misses: 1000, period: 1 })
  const { slots, cores, periods } = await deal.when(({ stored }) => stored === 3)
  const { slot } = slots.find(({ host }) => host === null)
  const [{ vault }, pins] = await Promise.all([
    rowOf(admin, 'deal_terms/a1'),
    rowOf(admin, 'deal_shards/a1/a1')
  ])
  const pin = pins[slot]

  const drive = Object.values(await outsider(network).copy(link))
  const extents = await Promise.all(
    drive.map((core, at) => extentOf(core, undefined, cores[at], core.state.signature))
  )
  const stripes = new DriveStripes(drive, [segmentAfter(undefined, extents, 2)], 2)
  const sealKey = sealKeyOf(parseField(linkField(''), link, 'link').secret, vault)
  const pieceOf = async (shard, index) => encode(await stripes.stripe(index), 2, [shard])[0].bytes
  const sealed = async (shard, index) => seal(sealKey, shard, index, await pieceOf(shard, index))

  // It is even given its shard's tree, so that only the blocks themselves are missing.
  const [nodes, roots] = [new Map(), []]
  for (let index = 0; index < pin.length; index++) {
    for (const node of grow(roots, leafOf(index, await sealed(slot, index)))) nodes.set(node.index, node)
  }
  const cheat = { block: undefined, peer: await network.join(admin, { credits: FUNDS }), visits: 0 }
  const swarm = new Hyperswarm({ dht: network.testnet.createNode() })
  onTestFinished(() => swarm.destroy())
  swarm.on('connection', (connection) => {
    const visit = cheat.visits++
    const shown = {
      ...pin,
      manifest: shardManifest(vault, slot),
      signature: Buffer.from(pin.signature, 'hex'),
      roots
    }
    const core = {
      ...shown,
      node: async (index) => nodes.get(index),
      block: (index) => cheat.block(index, visit)
    }
    serveComputed(
      connection.on('error', () => {}),
      core,
      () => connection.destroy()
    )
  })
  await swarm.listen()

  const signature = toHex(sign(serverDigest(admin.subnet, cheat.peer.address), swarm.keyPair.secretKey))
  const server = toHex(swarm.keyPair.publicKey)
  const stake = () =>
    sendRaw(cheat.peer, {
      op: 'hosting_stake',
      hosting_id: '1',
      version: 1,
      periods,
      slot,
      server,
      signature
    })
  const record = async () => (await deal.get()).slots[slot]
  return { ...scene, deal, slot, pin, pieceOf, sealed, cheat, swarm, stake, record }
}

test("a host with the drive's ciphertext and all the other shards fails every challenge", async () => {
  const { slot, pieceOf, sealed, cheat, stake, record } = await withCheat()
  const others = [0, 1, 2, 3].filter((shard) => shard !== slot)
  const othersAt = (index) =>
    Promise.all(others.map(async (shard) => ({ shard, bytes: await sealed(shard, index) })))
  const guesses = [
    async (index) => Buffer.concat([Buffer.alloc(16), await pieceOf(slot, index)]),
    async (index) => {
      const known = (await othersAt(index)).slice(1)
      const own = { shard: slot, bytes: Buffer.alloc(known[0].bytes.length) }
      interpolate(known, [own])
      return own.bytes
    },
    // Another shard's stream is known to it, since it has that shard both sealed and unsealed.
    async (index) => {
      const [block, theirs, own] = await Promise.all([
        sealed(others[0], index),
        pieceOf(others[0], index),
        pieceOf(slot, index)
      ])
      return block.map((byte, at) => byte ^ theirs[at - 16] ^ own[at - 16])
    }
  ]
  cheat.block = (index, visit) => guesses[visit % guesses.length](index)
  await stake()
  await until(async () => (await record()).missed >= 2 * guesses.length, 120_000)
  expect(await record()).toMatchObject({ passed: 0, proved: 0, earned: 0 })
  expect(cheat.visits).toBeGreaterThanOrEqual(guesses.length)

  // The seal key was all that it lacked.
  cheat.block = (index) => sealed(slot, index)
  await until(async () => (await record()).passed > 0)
}, 300_000)

test("a host cannot pass a challenge on to the sponsor's node", async () => {
  const { laptop, pin, cheat, swarm, stake, record } = await withCheat()
  const { keyPair: own } = identityOf(
    await seedOfPhrase((await cheat.peer.query({ op: 'get_keys' })).recovery_phrase)
  )
  const dialling = keyPair()
  const connection = swarm.dht
    .connect(publicKeyOf(laptop.address), { keyPair: dialling })
    .on('error', () => {})
  await connection.opened
  const opening = RemoteCore.open.bind(null, connection, pin, 60_000)
  const remote = await new Promise((resolve, reject) => {
    const signature = toHex(sign(askerDigest(dialling.publicKey), own.secretKey))
    const { order } = openSupply(connection, { delivery: () => resolve(opening()), close: reject })
    order.send({ dealId: 1, host: cheat.peer.address, signature, least: 1 })
  })
  expect(await remote.uncheckedBlock(0)).toHaveLength(65_552)

  cheat.block = async (index) => {
    await until(async () =>
      (await laptop.query({ op: 'hosting_get', hosting_id: '1' })).slots.every(({ host }) => host)
    )
    return remote.uncheckedBlock(index)
  }
  await stake()
  const { recent } = await until(() => record().then((slot) => slot.recent.length > 0 && slot), 120_000)
  expect(recent[0].result).toBe('missed')
}, 300_000)

test('an encoder that sends wrong bytes gives way to one that became an indexer after the sponsor had gone', async () => {
  const { network, admin, laptop, hosts, host, path, vault, restored } = await vaultNetwork({ hosts: 3 })
  const deal = await vault({ replicas: 3 })
  await deal.safe()
  await laptop.close()
  const late = await network.join(admin)
  await final(admin, { op: 'add_indexer', key: late.writerKey })
  await deal.when(({ encoders }) => encoders.includes(late.address))

  const { core } = Rebuilder.prototype
  const spy = vi.spyOn(Rebuilder.prototype, 'core').mockImplementationOnce(async function (shard) {
    const honest = await core.call(this, shard)
    return { ...honest, block: async (index) => (await honest.block(index)).map((byte) => byte ^ 1) }
  })
  onTestFinished(() => spy.mockRestore())
  // Nobody is evicted so soon after a change of indexers.
  await final(hosts[0], { op: 'hosting_leave', hosting_id: deal.hosting_id })
  await hosts[0].close()
  await deal.when(({ slot_risks }) => slot_risks.includes('unanswered'))
  const next = await host({ hostStallTimeout: 5 })
  expect((await noticeOf(noticesOf(next), 'host_setback')).text).toContain('wrong bytes')
  await deal.when(
    (view) =>
      view.stored === 3 &&
      view.slots.some((slot) => slot.replacement === next.address || slot.host === next.address)
  )
  for (const encoder of [admin, late]) expect((await encoderStatus(encoder)).sent_bytes).toBeGreaterThan(0)
  await hosts[1].close()
  expect(await restored()).toEqual(treeOf(path))
}, 300_000)

test('shards that do not fit together cost no host anything, and an encoder one reading', async () => {
  const { admin, laptop, host, dealOf, vault } = await vaultNetwork({ hosts: 3 })
  const first = await vault()
  const { slots, cores } = await first.when(({ stored }) => stored === 3)
  const { slot: vacant } = slots.find(({ host }) => host === null)
  const [{ vault: terms }, pins, ring] = await Promise.all(
    ['deal_terms/a1', 'deal_shards/a1/a1', 'deal_keys/a1'].map((key) => rowOf(admin, key))
  )
  const shards = pins.with(vacant, { ...pins[vacant], hash: '1'.repeat(64) })
  const boxes = Object.entries(ring).map(([to, given]) => ({ to, box: given[laptop.address] }))
  const seal = { salt: terms.salt, signer: terms.signer, key_hash: terms.keyHash, boxes }
  await caughtUp(laptop, admin)
  const { hosting_id } = await sendRaw(laptop, {
    op: 'hosting_create',
    cores,
    shards,
    seal,
    replicas: 4,
    need: 2,
    duration: '1h',
    period: 2,
    price: 10
  })
  const misfit = dealOf(hosting_id)
  await misfit.when(({ stored }) => stored === 3)
  await sendRaw(laptop, { op: 'hosting_cancel', hosting_id: first.hosting_id })
  await laptop.close()

  const newcomer = await host({ hostStallTimeout: 2 })
  await noticeOf(noticesOf(newcomer), 'host_setback')
  await expect(final(newcomer, { op: 'hosting_stake', hosting_id })).rejects.toMatchObject({
    code: 'download_stalled'
  })
  expect(await encoderStatus(admin)).toMatchObject({
    misfits: [hosting_id],
    stripes_read: pins[0].length,
    sent_bytes: 0
  })
  expect(await misfit.get()).toMatchObject({ stored: 3, compensation: 0, former_hosts: [] })
  expect(await newcomer.query({ op: 'balance' })).toMatchObject({ balance: FUNDS })
}, 300_000)
