// A host's copy of one core, between two stores with nothing else around them.
import Corestore from 'corestore'
import { expect, onTestFinished, test } from 'vitest'
import { copyPin } from '../../features/hoster/copy-pin.ts'
import { openSteadfast } from '../../runtime/holepunch/replication.ts'
import { tempFolder } from '../support/peers.ts'
import { blocksOf, pinOf } from './support.ts'

async function replicaOf(blocks) {
  const stores = [new Corestore(tempFolder()), new Corestore(tempFolder())]
  onTestFinished(() => Promise.all(stores.map((store) => store.close())))
  const original = stores[0].get({ name: 'core' })
  await original.append(blocks)
  const replica = await openSteadfast(stores[1], original.key, 0)
  replica.setActive(true)
  const [near, far] = [replica.replicate(true), original.replicate(false)]
  near
    .on('error', () => {})
    .pipe(far.on('error', () => {}))
    .pipe(near)

  async function copy(pin, sound) {
    const seen = { missing: 0, bytes: 0 }
    await copyPin(replica, pin, sound, {
      onMissing: (blocks) => (seen.missing += blocks),
      onBlock: (bytes) => (seen.bytes += bytes)
    })
    return seen
  }
  return { original, replica, copy, pin: await pinOf(original) }
}

test('a long run of damaged blocks is mended from a single peer', async () => {
  const blocks = blocksOf(700)
  const { replica, copy, pin } = await replicaOf(blocks)
  await copy(pin)
  const tx = replica.state.storage.write()
  for (let index = 3; index < 650; index++) tx.putBlock(index, Buffer.alloc(1000, 'rot'))
  await tx.flush()

  expect(await copy(pin)).toEqual({ missing: 647, bytes: pin.bytes })
  expect(await Promise.all(blocks.map((_, index) => replica.get(index, { wait: false })))).toEqual(blocks)
})

test('empty blocks are copied, growth fetches only what is new, and a sound copy needs no peer', async () => {
  const { original, copy, pin } = await replicaOf([Buffer.alloc(0), ...blocksOf(5), Buffer.alloc(0)])
  expect(await copy(pin)).toEqual({ missing: 7, bytes: 5000 })
  await original.append(blocksOf(6))
  const grown = await pinOf(original)
  expect(await copy(grown, pin)).toEqual({ missing: 6, bytes: 6000 })
  expect(await copy(grown)).toEqual({ missing: 0, bytes: 11_000 })
})

test('blocks of very different sizes are copied over several stretches, also by two deals at once', async () => {
  const { replica, copy, pin } = await replicaOf([...blocksOf(16_400, 1), ...blocksOf(3, 500_000)])
  for (const { bytes } of await Promise.all([copy(pin), copy(pin)])) expect(bytes).toBe(pin.bytes)
  expect(await replica.has(0, pin.length)).toBe(true)
})
