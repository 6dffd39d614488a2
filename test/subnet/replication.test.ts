// Plain cores, as runtime/holepunch/ mends them once Surety is loaded.
import Hypercore from 'hypercore'
import { expect, onTestFinished, test } from 'vitest'
import { tempFolder, until } from '../support/peers.ts'

async function open(key) {
  const core = new Hypercore(tempFolder(), key)
  onTestFinished(() => core.close())
  await core.ready()
  return core
}

/** Gives the function that cuts the link. */
function link(one, other) {
  const [outgoing, incoming] = [one.replicate(true), other.replicate(false)]
  outgoing.pipe(incoming.on('error', () => {})).pipe(outgoing.on('error', () => {}))
  return () => outgoing.destroy()
}

async function catchUp(replica, author) {
  const cut = link(author, replica)
  await until(() => replica.length === author.length)
  cut()
  await until(() => author.peers.length === 0)
}

test('of two replicas that grow at once, the shorter gets the rest from the longer', async () => {
  const author = await open()
  const [shorter, longer] = [await open(author.key), await open(author.key)]
  await author.append('a')
  for (const replica of [shorter, longer]) await catchUp(replica, author)
  link(shorter, longer)
  const peer = await until(() => shorter.peers[0]?.remoteSynced && shorter.peers[0])

  // The other one grows while this one looks at its disk.
  const canUpgrade = peer._canUpgrade.bind(peer)
  peer._canUpgrade = async (...args) => {
    await until(() => peer.remoteLength === 3)
    return canUpgrade(...args)
  }
  await author.append('b')
  await catchUp(shorter, author)
  await author.append('c')
  await catchUp(longer, author)
  await expect.poll(() => shorter.length).toBe(3)
})

test('a download ends though its replica outruns the upgrade that comes with a block', async () => {
  const author = await open()
  const replica = await open(author.key)
  await author.append(['a', 'b'])
  await catchUp(replica, author)
  await author.append('c')
  const [upgrade, block] = [
    { start: 2, length: 1 },
    { index: 0, nodes: 1 }
  ]
  const [alone, withBlock] = await Promise.all([author.proof({ upgrade }), author.proof({ upgrade, block })])

  // The replica grows while the block waits for its turn to be written.
  const { state } = replica.core
  state._verifyBlock = async (...args) => {
    delete state._verifyBlock
    await replica.applyProof(alone)
    return state._verifyBlock(...args)
  }
  expect(await replica.applyProof(withBlock)).toBe(await replica.has(0))
  link(author, replica)
  await replica.download({ start: 0, end: 3 }).done()
})

test('a late second answer to the first upgrade of a core with a prologue does not cost the peer', async () => {
  const earlier = await open()
  await earlier.append(['a', 'b', 'c'])
  const { keyPair } = earlier
  const prologue = { length: 3, hash: await earlier.treeHash() }
  const manifest = { version: 1, signers: [{ publicKey: keyPair.publicKey }], prologue }
  const author = await open({ manifest, keyPair })
  await author.core.copyPrologue(earlier.state)
  await author.append(['d', 'e', 'f', 'g', 'h'])

  // Without an eager upgrade, each request brings its own.
  const replica = await open({ manifest, eagerUpgrade: false })
  const blocks = Promise.all([0, 4, 7].map((index) => replica.get(index)))
  link(author, replica)
  expect((await blocks).join('')).toBe('aeh')
  expect(replica.peers[0].paused).toBe(false)
})

test('a replica grows from one that learnt the length first, and got its blocks from a third later', async () => {
  const author = await open()
  const [shorter, longer] = [await open(author.key), await open(author.key)]
  await author.append('a')
  await catchUp(shorter, author)
  await author.append(['b', 'c', 'd'])
  await catchUp(longer, author)
  link(shorter, longer)
  await until(() => shorter.peers[0]?.remoteLength === 4 && longer.peers[0]?.remoteLength === 1)
  await until(() => longer.peers[0].syncsProcessing === 0)
  expect(shorter.length).toBe(1)

  link(author, longer)
  await longer.download({ start: 0, end: 4 }).done()
  await expect.poll(() => shorter.length).toBe(4)
})
