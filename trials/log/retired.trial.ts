// Indexers who have left keep their keys and their old stores, and may not have signed their hand-over.
import fs from 'node:fs'
import { join } from 'node:path'
import c from 'compact-encoding'
import Hyperswarm from 'hyperswarm'
import { expect, onTestFinished, test } from 'vitest'
import { codecOf } from '../../contract/kernel/schema.ts'
import { accountKey } from '../../harness/grown.js'
import { certificateFields } from '../../protocol/hand-over/certificate.ts'
import { openStore } from '../../protocol/store/store.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { balanceOf, createNetwork, final, oneState, until } from '../../test/support/peers.ts'

const payee = accountKey(0)
const pay = (peer) => final(peer, { op: 'transfer', to: payee, amount: 1 })

/** The heir ends as the only indexer and admin, and the payee with 20 credits. */
async function retireFounder() {
  const network = await createNetwork()
  const [founding, inheriting, backup] = ['founder', 'heir', 'backup'].map((name) =>
    join(network.folder, name)
  )
  await (await network.open({ store: founding })).close()
  fs.cpSync(founding, backup, { recursive: true })
  const founder = await network.open({ store: founding })
  for (let paid = 0; paid < 20; paid++) await pay(founder)
  const heir = await network.join(founder, { store: inheriting, credits: 100 })
  await final(founder, { op: 'add_indexer', key: heir.address })
  await final(founder, { op: 'remove_indexer', key: founder.address })
  await final(founder, { op: 'set_admins', admins: [heir.address], threshold: 1 })
  await founder.close()
  return { network, heir, founding, inheriting, backup }
}

async function expectAudits(network, indexer) {
  const joiner = await network.open({ subnetBootstrap: indexer.subnet })
  await until(() => balanceOf(joiner, payee).catch(() => 0))
  const state_hash = await oneState([indexer, joiner])
  for (const peer of [indexer, joiner])
    expect(await peer.query({ op: 'audit' })).toMatchObject({ state_hash })
}

test('what a removed founder adds to its log stops no node and no audit', async () => {
  const { network, heir, founding, inheriting } = await retireFounder()
  const store = await openStore({ store: founding })
  const own = store.cores.get({ keyPair: store.writer.keyPair })
  await own.append([Buffer.from([1, 255, 255]), Buffer.alloc(100, 255)])
  const swarm = new Hyperswarm({ bootstrap: network.testnet.bootstrap })
  swarm.on('connection', (connection) => store.cores.replicate(connection.on('error', () => {})))
  onTestFinished(() => swarm.destroy().then(store.close))
  await swarm.join(discoveryKey(own.key)).flushed()
  await until(() => own.peers.some(({ remoteLength }) => remoteLength === own.length))

  await pay(heir)
  await heir.close()
  const restarted = await network.open({ store: inheriting })
  await pay(restarted)
  await expectAudits(network, restarted)
})

test('a founder that is put back from a backup of its time as the only indexer pays on the true state', async () => {
  const { network, heir, backup } = await retireFounder()
  const founder = await network.open({ store: backup, storeMoved: true })
  await pay(founder)
  await oneState([founder, heir])
  expect(await balanceOf(heir, payee)).toBe(21)
  await expectAudits(network, heir)
})

test('joiners pass a change whose certificate was never completed, when all who saw it have gone', async () => {
  const { network, heir, inheriting } = await retireFounder()
  await heir.close()
  const store = await openStore({ store: inheriting })
  const first = store.cores.get({ key: Buffer.from(heir.subnet, 'hex') })
  const stored = c.array(codecOf(certificateFields))
  const held = c.decode(stored, await first.getUserData('surety/certificates'))
  expect(held).toHaveLength(3)
  await first.setUserData('surety/certificates', c.encode(stored, held.slice(0, 2)))
  await store.close()

  const admin = await network.open({ store: inheriting })
  const folder = join(network.folder, 'last')
  const last = await network.join(admin, { store: folder })
  await final(admin, { op: 'add_indexer', key: last.address })
  await final(admin, { op: 'remove_indexer', key: admin.address })
  await pay(admin)
  await admin.close()
  await expectAudits(network, last)

  // Which rows a joiner needs depends on timing, so the indexer must have them all.
  await last.close()
  const { cores, close } = await openStore({ store: folder })
  onTestFinished(close)
  for (const key of [held[1].systemKey, held[1].viewKey]) {
    const view = cores.get({ key: Buffer.from(key, 'hex') })
    await view.ready()
    expect(view.contiguousLength).toBe(Math.max(view.length, 1))
  }
})
