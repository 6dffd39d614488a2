// Authors and hosts that break their word.
import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { leafOf, parentOf } from '../../contract/hosting/proof.ts'
import { serverDigest } from '../../contract/hosting/staking.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { rootsHash, sign } from '../../runtime/holepunch/crypto.ts'
import { folderWith, outsider, treeOf } from '../publisher/support.ts'
import { eventOf, final, tempFolder, until } from '../support/peers.ts'
import {
  blocksOf,
  FUNDS,
  hostingNetwork,
  noticeOf,
  noticesOf,
  pinOf,
  readAsStranger,
  sendRaw,
  statusOf,
  stockPeer
} from './support.ts'

const TERMS = { op: 'hosting_create', duration: '1h', price: 1, replicas: 1 }

async function passesOn({ get, when }, slot = 0) {
  const before = (await get()).slots[slot].passed
  const { slots } = await when((view) => view.slots[slot].passed >= before + 2)
  expect(slots[slot].missed).toBe(0)
}

test('a fork costs a host nothing, and its replacement gets the pinned version', async () => {
  const { network, sponsor, author, host, deal } = await hostingNetwork()
  const first = await host()
  const core = await author.write(blocksOf(30))
  // The pinned fork need not be the first.
  await core.truncate(20)
  const pinned = await deal(core)
  await pinned.safe()

  await core.truncate(5)
  await core.append(blocksOf(50, 1000, 'rewritten'))
  await passesOn(pinned)
  await expect(pinned.send(sponsor, 'hosting_update')).rejects.toMatchObject({ code: 'not_a_later_version' })

  await pinned.send(first, 'hosting_leave')
  const second = await host()
  await pinned.when(({ slots }) => slots[0].host === second.address)
  await Promise.all([author.leave(), first.close()])
  expect(await readAsStranger(network, core.key, 20)).toEqual(blocksOf(20))
})

test('two signed histories of one fork neither silence a host nor mislead its replacement', async () => {
  const { network, author, host, deal } = await hostingNetwork()
  const first = await host()
  const core = await author.write(blocksOf(20))
  const pinned = await deal(core, { replicas: 2 })
  await pinned.when(({ stored }) => stored === 1)
  await author.leave()

  const twin = stockPeer(network)
  const other = twin.store.get({ keyPair: core.keyPair })
  await other.append(blocksOf(40, 1000, 'another history'))
  await twin.announce(other)
  await expect.poll(() => other.peers.length).toBe(1)
  await passesOn(pinned)

  await host({ hostStallTimeout: 3 })
  expect((await pinned.safe()).slots[0]).toMatchObject({ host: first.address, missed: 0 })
})

test('withheld growth is never accepted, and a new host takes the version that exists', async () => {
  const { sponsor, author, host, deal } = await hostingNetwork()
  const notices = noticesOf(await host({ hostStallTimeout: 3 }))
  const core = await author.write(blocksOf(20))
  const pinned = await deal(core, { replicas: 2 })
  await pinned.when(({ stored }) => stored === 1)

  await author.leave()
  await core.append(blocksOf(200))
  const cores = [await pinOf(core)]
  // An indexer sends transactions of its own, which may take the nonce.
  await expect
    .poll(() => sendRaw(sponsor, { op: 'hosting_update', hosting_id: pinned.id, cores }))
    .toBeDefined()
  await host()
  await noticeOf(notices, 'host_setback', ({ task, code }) => task === 'grow' && code === 'download_stalled')
  await passesOn(pinned, 1)
  expect((await pinned.get()).slots).toMatchObject([
    { version: 1, missed: 0 },
    { version: 1, missed: 0 }
  ])
})

test('while the files of a new version are withheld, a host still gives the version before it', async () => {
  const { network, sponsor: admin, host, deal } = await hostingNetwork()
  const [keeping, laptop] = await Promise.all([host({ hostStallTimeout: '1h' }), network.open()])
  const path = folderWith({ diary: 'Monday' })
  const { link } = await final(laptop, { op: 'publish', path })
  const pinned = await deal(link, { period: '1h' })
  const { cores: before } = await pinned.safe()

  await final(laptop, {
    op: 'publish',
    path: folderWith({ diary: 'Tuesday', film: randomBytes(200_000) }, path)
  })
  const relay = outsider(network)
  // The host may answer first, with the version that it has.
  const { index, blobs } = await until(async () => {
    const copy = await relay.copy(link)
    const isNew = (core, at) => core.length > before[at].length && core.contiguousLength === core.length
    return [copy.index, copy.blobs].every(isNew) && copy
  })
  await laptop.close()
  const offeredBytes = blobs.byteLength - before[1].bytes - (await blobs.get(1)).length
  await blobs.clear(1)
  const cores = [await pinOf(index), await pinOf(blobs)]
  await expect
    .poll(() => sendRaw(admin, { op: 'hosting_update', hosting_id: pinned.id, cores }))
    .toBeDefined()
  await until(async () => (await statusOf(keeping)).downloads[0]?.done_bytes === offeredBytes)
  await relay.leave()

  const target = tempFolder()
  await final(admin, { op: 'restore', link, path: target })
  expect(treeOf(target)).toEqual({ diary: 'Monday' })
})

test('false sizes, a block over 4 MiB and data that never comes are found before staking', async () => {
  const { network, sponsor: admin, author, host } = await hostingNetwork()
  const sponsor = await network.join(admin, { credits: FUNDS })
  const wary = await host({ hostStallTimeout: 5 })
  const notices = noticesOf(wary)

  const understated = { ...(await pinOf(await author.write(blocksOf(10), 'small'))), bytes: 10 }
  const huge = await pinOf(await author.write([Buffer.alloc(4 * 1024 * 1024 + 1)], 'huge'))
  const withheld = await author.write(blocksOf(10), 'withheld')
  const withheldPin = await pinOf(withheld)
  await withheld.clear(3)

  // A tree whose root claims a size that its two blocks do not have. Hypercore replicates it without a word.
  const liar = await author.write(blocksOf(2), 'liar')
  const [left, right] = blocksOf(2).map((block, index) => leafOf(index, block))
  const root = parentOf(left, { ...right, size: 5000 })
  const tx = liar.state.storage.write()
  for (const node of [root, { ...left, size: 5000 }, { ...right, size: 5000 }]) tx.putTreeNode(node)
  await tx.flush()
  liar.state.roots = [root]
  liar.state.signature = liar.core.verifier.sign(liar.state.createTreeBatch(), liar.keyPair)
  const inflated = { key: toHex(liar.key), fork: 0, length: 2, bytes: 6000, hash: toHex(rootsHash([root])) }

  const codes = []
  for (const pin of [understated, huge, inflated, withheldPin]) {
    const { hosting_id } = await sendRaw(sponsor, { ...TERMS, cores: [pin] })
    codes.push((await noticeOf(notices, 'host_setback', (notice) => notice.hosting_id === hosting_id)).code)
    await sendRaw(sponsor, { op: 'hosting_cancel', hosting_id })
  }
  expect(codes).toEqual(['wrong_data', 'false_data', 'false_data', 'download_stalled'])
  await expect.poll(() => statusOf(wary)).toMatchObject({ used_bytes: 0, collateral_at_risk: 0 })
  expect(await wary.query({ op: 'balance' })).toMatchObject({ balance: FUNDS, nonce: 0 })
})

test('attestors come as strangers, and count only what the named server sends', async () => {
  const { network, sponsor, author, host, deal } = await hostingNetwork()
  const core = await author.write(blocksOf(50))
  const pinned = await deal(core, { replicas: 2 })

  async function stakeWith({ swarm }) {
    const account = await host({ host: false })
    const signature = toHex(sign(serverDigest(sponsor.subnet, account.address), swarm.keyPair.secretKey))
    const stake = { op: 'hosting_stake', hosting_id: pinned.id, version: 1, periods: 3600, signature }
    await swarm.listen()
    await sendRaw(account, { ...stake, server: toHex(swarm.keyPair.publicKey) })
    return account
  }
  const visitors = []
  author.swarm.on('connection', ({ remotePublicKey }) => visitors.push(toHex(remotePublicKey)))
  await stakeWith(author)
  const idler = await stakeWith(stockPeer(network))

  expect(await eventOf(sponsor, 'proof_requested')).toMatchObject({ host: idler.address })
  const { slots } = await pinned.when((view) => view.slots[0].passed >= 3)
  expect(slots[1]).toMatchObject({ passed: 0, earned: 0 })
  expect(new Set(visitors).size).toBe(visitors.length)
  expect(visitors).not.toContain(sponsor.publicKey)
})
