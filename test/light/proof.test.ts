// Proofs of many blocks, against the trees that Hypercore itself builds.
import Corestore from 'corestore'
import { expect, onTestFinished, test } from 'vitest'
import { rootsOf } from '../../protocol/light/proof.ts'
import { Prover } from '../../protocol/light/prover.ts'
import { rootsHash } from '../../runtime/holepunch/crypto.ts'
import { tempFolder } from '../support/peers.ts'

const blockAt = (seq, label = 'block') => Buffer.from(`${label} ${seq}`)

async function proverOf(blocks) {
  const store = new Corestore(tempFolder())
  onTestFinished(() => store.close())
  const core = store.get({ name: 'view' })
  await core.append(blocks)
  const prover = new Prover(() => core)
  const prove = (seqs, ...lengths) => prover.prove(new Map(seqs.map((seq) => [seq, blocks[seq]])), ...lengths)
  const treeAt = async (length) => ({ length, roots: rootsOf(await prove([], length), length).roots })
  return { core, prove, treeAt }
}

const forty = (block = blockAt) => Array.from({ length: 40 }, (_, seq) => block(seq))

test("a proof leads to Hypercore's own hash, from every earlier length", async () => {
  const { core, prove, treeAt } = await proverOf(forty())
  for (let length = 1; length <= 40; length++) {
    for (let earlier = 0; earlier < length; earlier++) {
      const seqs = [...new Set([0, earlier, (7 * earlier) % length, length - 1].slice(earlier % 5))]
      const proven = rootsOf(await prove(seqs, length, earlier), length, await treeAt(earlier))
      expect(proven.isExtension).toBe(true)
      expect(rootsHash(proven.roots)).toEqual(await core.treeHash(length))
    }
  }
})

test('a proof that was changed leads elsewhere, or nowhere', async () => {
  const { core, prove } = await proverOf(forty())
  const { blocks, nodes } = await prove([3, 17, 39], 40)
  const [first, ...others] = blocks
  for (const forged of [
    { nodes, blocks: [{ ...first, value: blockAt(3, 'clock') }, ...others] },
    { nodes, blocks: [{ ...first, seq: 2 }, ...others] },
    { nodes, blocks: [first, { ...first, value: blockAt(3, 'clock') }, ...others] },
    { nodes, blocks: [...blocks, { seq: 40, value: blockAt(40) }] },
    { nodes, blocks: blocks.toReversed() },
    { blocks, nodes: nodes.slice(1) },
    { blocks, nodes: [...nodes, nodes[0]] }
  ]) {
    const proven = rootsOf(forged, 40)
    expect(proven && rootsHash(proven.roots)).not.toEqual(await core.treeHash(40))
  }
})

test('a history that was rewritten is no extension', async () => {
  const honest = await proverOf(forty())
  for (const changed of [0, 15, 20]) {
    const rewritten = await proverOf(forty((seq) => blockAt(seq, seq === changed ? 'clock' : 'block')))
    expect(rootsOf(await rewritten.prove([39], 40, 21), 40, await honest.treeAt(21)).isExtension).toBe(false)
  }
})
