import { randomBytes } from 'node:crypto'
import { createRequire } from 'node:module'
import { expect, test } from 'vitest'
import { interpolate } from '../../features/erasure/reed-solomon.ts'

// Its ES module cannot find its own WebAssembly.
const { ReedSolomonErasure } = createRequire(import.meta.url)('@digitaldefiance/reed-solomon-erasure.wasm')

const upTo = (count) => Array.from({ length: count }, (_, number) => number)

function encoded(need, replicas, length) {
  const pieces = upTo(replicas).map((shard) => ({ shard, bytes: randomBytes(length) }))
  interpolate(pieces.slice(0, need), pieces.slice(need))
  return pieces
}

const joined = (pieces) => Buffer.concat(pieces.map(({ bytes }) => bytes))

function rebuildsAll(pieces, known) {
  const rebuilt = pieces.map(({ shard, bytes }) => ({ shard, bytes: Buffer.alloc(bytes.length) }))
  interpolate(known, rebuilt)
  return joined(rebuilt).equals(joined(pieces))
}

test("every code of up to 32 shards gives the bytes of Rust's reed-solomon-erasure", async () => {
  const other = await ReedSolomonErasure.fromCurrentDirectory()
  const cases = upTo(33).flatMap((replicas) =>
    upTo(replicas)
      .slice(1)
      .map((need) => [need, replicas, 37])
  )
  const lengths = [1, 15, 16, 17, 16_383, 16_384, 16_385, 65_536].map((length) => [4, 8, length])
  for (const [need, replicas, length] of [...cases, ...lengths]) {
    const ours = joined(encoded(need, replicas, length))
    const theirs = new Uint8Array(ours).fill(0, need * length)
    expect(other.encode(theirs, need, replicas - need)).toBe(ReedSolomonErasure.RESULT_OK)
    expect(ours.equals(theirs), `${need} of ${replicas}, ${length} bytes`).toBe(true)
  }
})

test('every large enough subset of a code of up to 10 shards rebuilds all of it', () => {
  for (let replicas = 1; replicas <= 10; replicas++) {
    const codes = upTo(replicas).map((fewer) => encoded(fewer + 1, replicas, 33))
    for (let subset = 1; subset < 2 ** replicas; subset++) {
      const shards = upTo(replicas).filter((shard) => subset & (1 << shard))
      const pieces = codes[shards.length - 1]
      const known = shards.map((shard) => pieces[shard]).reverse()
      expect(rebuildsAll(pieces, known), `${shards} of ${replicas}`).toBe(true)
    }
  }
})

test('the last shards of the widest codes rebuild them', () => {
  for (const need of [1, 16, 31]) {
    const pieces = encoded(need, 32, 20_000)
    expect(rebuildsAll(pieces, pieces.slice(-need))).toBe(true)
  }
})

test('pieces that cannot be of one stripe are refused', () => {
  const [a, b] = encoded(2, 3, 8)
  expect(() => interpolate([a, a], [b])).toThrow('twice')
  expect(() => interpolate([a], [{ shard: 1, bytes: Buffer.alloc(9) }])).toThrow('one length')
})
