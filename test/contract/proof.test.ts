import SecretStream from '@hyperswarm/secret-stream'
import Hypercore from 'hypercore'
import { describe, expect, onTestFinished, test } from 'vitest'
import { leafOf, provenOffset } from '../../contract/hosting/proof.ts'
import { answeredBy } from '../../contract/hosting/samples.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { CoreProver } from '../../features/proofs/core-prover.ts'
import { RemoteCore } from '../../features/proofs/remote-core.ts'
import { MemoryCore } from '../support/hosting.ts'
import { tempFolder } from '../support/peers.ts'

const even = (count) => Array(count).fill(10)

async function realCore(sizes) {
  const memory = new MemoryCore(sizes)
  const core = new Hypercore(tempFolder())
  onTestFinished(() => core.close())
  await core.append(memory.blocks)
  const pin = {
    ...memory.pin,
    key: toHex(core.key),
    bytes: core.byteLength,
    hash: toHex(await core.treeHash())
  }
  return { core, memory, pin }
}

async function overTheWire(core, pin) {
  const [near, far] = [new SecretStream(true), core.replicate(false)]
  near.rawStream.pipe(far).pipe(near.rawStream)
  for (const end of [near, near.rawStream, far]) end.on('error', () => {})
  onTestFinished(() => near.destroy())
  await near.opened
  return RemoteCore.open(near, pin, 60_000)
}

describe("hypercore's own proofs pass, read here or from a peer", () => {
  const lengths = [1, 2, 3, 4, 5, 15, 16, 17, 63, 64, 65]
  test.each([
    ...lengths.map((length) => [`${length} blocks`, even(length)]),
    ['uneven blocks', [1, 70_000, 3, 1, 500, 2, 9]],
    ['empty blocks', [0, 0, 5, 0, 0, 0, 0, 0, 0, 0, 0, 1, 7, 0, 0, 0, 0, 2, 0]]
  ])('%s, at the first and last byte of each, before and after growth', async (_, sizes) => {
    const { core, memory, pin } = await realCore(sizes)
    const cases = [[], memory.blocks.slice(0, 6)].flatMap((growth) => [
      [growth, false],
      [[], true]
    ])
    for (const [growth, isRemote] of cases) {
      await core.append(growth)
      const prover = await CoreProver.open(isRemote ? await overTheWire(core, pin) : core, [pin], 0)
      let start = 0
      for (const [index, size] of sizes.entries()) {
        for (const offset of size > 0 ? [start, start + size - 1] : []) {
          const proof = await prover.prove({ core: 0, offset })
          expect(proof).toEqual(memory.proof(index))
          expect(provenOffset(pin, proof)).toBe(start)
        }
        start += size
      }
    }
  })

  test('in the form that comes with an upgrade', async () => {
    const { core, pin } = await realCore(even(13))
    await core.append(['more', 'blocks'])
    const { block, upgrade } = await core.proof({
      block: { index: 9, nodes: 0 },
      upgrade: { start: 0, length: 13 }
    })
    const plain = (nodes) => nodes.map(({ size, hash }) => ({ size, hash: toHex(hash) }))
    const proof = {
      core: 0,
      index: 9,
      block: block.value,
      siblings: plain(block.nodes),
      roots: plain(upgrade.nodes)
    }
    expect(provenOffset(pin, proof)).toBe(90)
  })
})

describe('a false proof is refused', () => {
  const core = new MemoryCore(even(13))
  const proof = core.proof(2)
  const [near, middle, far] = proof.siblings
  const resized = (node, change) => ({ ...node, size: node.size + change })
  const leafHashes = (...indexes) =>
    Buffer.concat(indexes.map((index) => leafOf(index, core.blocks[index]).hash))

  test.each([
    ['a wrong block', { block: core.blocks[3] }],
    [
      'a block cut short, its sibling lengthened',
      { block: proof.block.subarray(1), siblings: [resized(near, 1), middle, far] }
    ],
    ['a wrong index', { index: 3 }],
    ['an index in another subtree', { index: 10 }],
    ['an index past the end', { index: 13 }],
    ['a short path', { siblings: [near, middle] }],
    ['a short path that keeps the total', { siblings: [near, resized(middle, far.size)] }],
    ['a long path', { siblings: [near, middle, far, { ...far, size: 0 }] }],
    ['a path out of order', { siblings: [middle, near, far] }],
    [
      'an inner node as a leaf',
      { index: 1, block: leafHashes(2, 3).subarray(0, 20), siblings: [middle, far] }
    ],
    [
      'an inner node as a leaf, by its children',
      { index: 1, block: leafHashes(2, 3), siblings: [middle, far] }
    ],
    ['a root as a leaf', { index: 0, block: Buffer.concat(core.blocks.slice(0, 8)), siblings: [] }],
    ['the tree hash as a leaf', { index: 0, block: fromHex(core.pin.hash), siblings: [], roots: [] }],
    ['sizes moved between siblings', { siblings: [near, resized(middle, 5), resized(far, -5)] }],
    ['sizes moved between roots', { roots: [resized(proof.roots[0], 5), resized(proof.roots[1], -5)] }],
    [
      'sizes moved from a root to a sibling',
      { siblings: [near, resized(middle, 5), far], roots: [resized(proof.roots[0], -5), proof.roots[1]] }
    ],
    ['a missing root', { roots: proof.roots.slice(1) }],
    ['roots out of order', { roots: proof.roots.toReversed() }],
    ['a proof against a later version', new MemoryCore(even(14)).proof(2)]
  ])('%s', (_, change) => {
    expect(provenOffset(core.pin, proof)).toBe(20)
    expect(provenOffset(core.pin, { ...proof, ...change })).toBeUndefined()
  })

  test('a true proof answers only the bytes in its block, of its own core', () => {
    const samples = [19, 20, 29, 30].map((offset) => ({ core: 0, offset }))
    expect(answeredBy(proof, [core.pin], [...samples, { core: 1, offset: 25 }])).toEqual(samples.slice(1, 3))
    expect(answeredBy({ ...proof, core: 1 }, [core.pin], samples)).toEqual([])
  })
})
