import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { blake2b } from '@noble/hashes/blake2.js'
import crypto from 'hypercore-crypto'
import RocksDb from 'rocksdb-native'
import { expect, test } from 'vitest'
import { encodeTransaction } from '../../contract/transaction.ts'
import { Verifier } from '../../protocol/log/verifier.ts'
import { openCorestore } from '../../protocol/store/cores.ts'
import { compactRange } from '../../runtime/holepunch/compact-range.ts'
import '../../runtime/holepunch/merkle-hashing.ts'
import { tempFolder } from '../support/peers.ts'

function merkleHash(type, size, ...parts) {
  const head = Buffer.alloc(9, type)
  head.writeBigUInt64LE(BigInt(size), 1)
  return Buffer.from(blake2b(Buffer.concat([head, ...parts]), { dkLen: 32 }))
}

test("Merkle nodes hash as Hypercore's format says", () => {
  for (const bytes of [2048, 0, 1, 300, 2049]) {
    const block = crypto.randomBytes(bytes)
    expect(crypto.data(block)).toEqual(merkleHash(0, bytes, block))
  }
  for (const size of [1, 2 ** 32 - 1, 2 ** 40]) {
    const [left, right] = [0, 2].map((index) => ({ index, size, hash: crypto.randomBytes(32) }))
    const expected = merkleHash(1, 2 * size, left.hash, right.hash)
    expect([crypto.parent(left, right), crypto.parent(right, left)]).toEqual([expected, expected])
  }
})

test('a signature that has passed vouches for no other bytes', async () => {
  const [subnet, { publicKey, secretKey }] = [crypto.randomBytes(32), crypto.keyPair()]
  const body = { nonce: 0, salt: Buffer.alloc(8), code: 1, payload: Buffer.from([5]) }
  const signed = encodeTransaction(subnet, publicKey, body, (digest) => crypto.sign(digest, secretKey))
  const verifier = new Verifier(subnet)
  expect(await verifier.openAll([signed])).toMatchObject([{ nonce: 0 }])
  expect(verifier.inspect(signed).unverified, 'it is remembered').toBeUndefined()

  signed[signed.length - 1]++
  expect(await verifier.openAll([signed])).toEqual([null])
})

test("the log's database pins no filter or index of an old table", async () => {
  const folder = tempFolder()
  await (await openCorestore(folder, 'log')).close()
  const db = join(folder, 'log', 'db')
  const latest = readdirSync(db).findLast((name) => name.startsWith('OPTIONS'))
  const options = readFileSync(join(db, latest), 'utf8').split('BlockBasedTable "corestore"')[1]
  expect(options).toMatch(/unpartitioned_pinning=kFlushedAndSimilar/)
  expect(options).toMatch(/filter_policy=nullptr/)
})

test("starts do not pile up RocksDB's text logs", async () => {
  const folder = tempFolder()
  for (let start = 0; start < 4; start++) await (await openCorestore(folder, 'log')).close()
  expect(readdirSync(join(folder, 'log', 'db')).filter((name) => name.startsWith('LOG'))).toHaveLength(2)
})

test('compacting a range rewrites its tables, and none that follow it', async () => {
  const folder = tempFolder()
  const tables = () => readdirSync(folder).filter((name) => name.endsWith('.sst'))
  const db = new RocksDb(folder)
  // Three tables, since RocksDB compacts four by itself.
  for (const keys of [['a1', 'a2'], ['a1', 'a2'], ['b1']]) {
    for (const key of keys) await db.put(key, 'value')
    await db.flush()
  }
  const [first, second, last] = tables()
  await compactRange(db, Buffer.from('a'), Buffer.from('az'))
  expect(await db.getProperty('rocksdb.num-files-at-level0')).toBe('1')
  await db.close()
  expect([first, second, last].filter((name) => tables().includes(name))).toEqual([last])
})
