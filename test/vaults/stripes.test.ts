// A real core goes into sealed shards and comes out again, with nothing but memory between.
import { randomBytes } from 'node:crypto'
import Corestore from 'corestore'
import { expect, onTestFinished, test } from 'vitest'
import { DriveStripes, extentOf } from '../../features/vaults/drive-stripes.ts'
import { seal, unseal } from '../../features/vaults/seal.ts'
import { endOf, segmentAfter, shardSizeFor } from '../../features/vaults/segment.ts'
import { ShardPool } from '../../features/vaults/shard-pool.ts'
import { StripedDrive } from '../../features/vaults/striped-drive.ts'
import { encode } from '../../features/vaults/stripes.ts'
import { serveComputed } from '../../runtime/holepunch/computed-core.ts'
import { pipeInto } from '../../runtime/holepunch/pipe.ts'
import { pinOf } from '../hosting/support.ts'
import { tempFolder } from '../support/peers.ts'

const KEY = randomBytes(32)
const upTo = (count) => Array.from({ length: count }, (_, number) => number)

function newStore() {
  const store = new Corestore(tempFolder())
  onTestFinished(() => store.close())
  return store
}

/** One segment for each list of block sizes. */
async function coded(versions, need, replicas) {
  const core = newStore().get({ name: 'core' })
  const [blocks, segments] = [[], []]
  for (const sizes of versions) {
    await core.append(sizes.map((size) => blocks[blocks.push(randomBytes(size)) - 1]))
    const last = segments.at(-1)
    segments.push(
      segmentAfter(
        last,
        [await extentOf(core, last?.cores[0], await pinOf(core), core.state.signature)],
        need
      )
    )
  }
  const [length, stripes] = [endOf(segments.at(-1), need), new DriveStripes([core], segments, need)]
  const shards = upTo(replicas).map(() => [])
  for (const index of upTo(length)) {
    for (const { shard, bytes } of encode(await stripes.stripe(index), need, upTo(replicas)))
      shards[shard].push(seal(KEY, shard, index, bytes))
  }
  return { core, blocks, segments, shards, length }
}

/** `hosts` has a function for each shard that is online, which may tamper with its answers. */
async function poolOf({ shards, length }, need, hosts) {
  const pool = new ShardPool(KEY, need)
  const asked = shards.map(() => 0)
  for (const [name, answer] of Object.entries(hosts)) {
    const shard = Number(name)
    const block = async (index) =>
      asked[shard]++ === 0 ? shards[shard][index] : answer(shards[shard][index])
    expect(await pool.admit({ shard, length, block })).toBe(true)
  }
  return { pool, asked }
}

/** A stock replica, whose only peer is the vault. */
async function replicaOf({ core, length }, pool, need) {
  const store = newStore()
  const replica = store.get({ key: core.key })
  await replica.ready()
  const [computed] = await new StripedDrive(pool, need).cores(length)
  serveComputed(pipeInto(store), computed, (error) => replica.close().then(() => expect.fail(error.stack)))
  return replica
}

const honest = (block) => block
const readAll = async (replica, { blocks }) =>
  Buffer.concat(await Promise.all(blocks.map((_, index) => replica.get(index))))

test.each([
  [1, 2, [1]],
  [2, 4, [2, 3]],
  [3, 5, [0, 3, 4]]
])('%i of %i shards give a stock replica every block of 40 versions', async (need, replicas, online) => {
  const versions = upTo(40).map((number) =>
    upTo(1 + (number % 7)).map((nth) => [8, 9, 300, 70_000][(number + nth) % 4])
  )
  const vault = await coded([[400_000], ...versions], need, replicas)
  const { pool } = await poolOf(vault, need, Object.fromEntries(online.map((shard) => [shard, honest])))
  expect((await readAll(await replicaOf(vault, pool, need), vault)).equals(Buffer.concat(vault.blocks))).toBe(
    true
  )
})

test('a range takes a few stripes, and the shards take little more than the data', async () => {
  const vault = await coded([Array(200).fill(65_536)], 2, 4)
  const { pool, asked } = await poolOf(vault, 2, { 1: honest, 3: honest })
  const replica = await replicaOf(vault, pool, 2)
  const [index] = await replica.seek(9_000_000)
  expect((await replica.get(index)).equals(vault.blocks[137])).toBe(true)
  expect(asked[1]).toBeLessThanOrEqual(5)

  const { length: bytes } = Buffer.concat(vault.shards[3])
  expect(bytes / (vault.core.byteLength / 2)).toBeLessThan(1.002)
  const quoted = shardSizeFor([await pinOf(vault.core)], 2)
  expect([quoted.length, quoted.bytes >= bytes, quoted.bytes < bytes + 1024]).toEqual([
    vault.length,
    true,
    true
  ])
})

test('hosts that freeze, fail or lie on the way are passed over, and the quick are asked most', async () => {
  const vault = await coded([Array(120).fill(65_536)], 2, 6)
  const slow = (block) => new Promise((resolve) => setTimeout(resolve, 100, block))
  const hosts = [
    () => new Promise(() => {}),
    () => Promise.reject(new Error('gone')),
    (block) => randomBytes(block.length),
    slow,
    honest,
    honest
  ]
  const { pool, asked } = await poolOf(vault, 2, hosts)
  const replica = await replicaOf(vault, pool, 2)
  for (const [index, block] of vault.blocks.entries())
    expect(block.equals(await replica.get(index))).toBe(true)
  expect(Math.max(...asked.slice(0, 4))).toBeLessThan(Math.min(...asked.slice(4)) / 4)
})

test('too few true shards are an error, and no wait', async () => {
  const vault = await coded([[1000]], 2, 3)
  const { pool } = await poolOf(vault, 2, [honest, (block) => randomBytes(block.length)])
  await expect(pool.stripe(0)).rejects.toMatchObject({ code: 'unavailable' })
})

test('blocks of any size are cut into stripes, over many pages of the tree', async () => {
  const vault = await coded([upTo(1500).map((nth) => [700, 8, 0][nth % 3])], 2, 3)
  const { pool } = await poolOf(vault, 2, { 1: honest, 2: honest })
  const [computed] = await new StripedDrive(pool, 2).cores(vault.length)
  const read = await Promise.all(vault.blocks.map((_, index) => computed.block(index)))
  expect(Buffer.concat(read).equals(Buffer.concat(vault.blocks))).toBe(true)
})

test("a block that is damaged in the sponsor's store is never coded", async () => {
  const { core, segments } = await coded([[1000, 1000]], 2, 3)
  const writes = core.state.storage.write()
  writes.putBlock(1, randomBytes(1000))
  await writes.flush()
  await expect(new DriveStripes([core], segments, 2).stripe(0)).rejects.toMatchObject({
    code: 'store_damaged'
  })
})

test('a seal holds for one key, one shard and one stripe', () => {
  const piece = randomBytes(100)
  const block = seal(KEY, 1, 2, piece)
  expect(unseal(KEY, 1, 2, block)).toEqual(piece)
  expect([unseal(randomBytes(32), 1, 2, block), unseal(KEY, 0, 2, block), unseal(KEY, 1, 3, block)]).toEqual([
    undefined,
    undefined,
    undefined
  ])
})
