// A host's copy of one core: how it is fetched, checked and mended.
import b4a from 'b4a'
import { MAX_BLOCK_BYTES, type Pin } from '../../contract/hosting/pin.ts'
import { areRootsOf, leafOf, parentOf, sizeOf } from '../../contract/hosting/proof.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped } from '../../contract/kernel/words.ts'
import { messageOf } from '../../protocol/index.ts'
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'
import type { ProvingCore } from '../../runtime/holepunch/replication.ts'
import { nodeOf, rootsOf } from '../shared/proofs.ts'

const READ_AHEAD = { bytes: 32 * 1024 * 1024, minBlocks: 8, maxBlocks: 256 }

export interface Copying {
  /** Called before each block that has to come from a peer. */
  onMissing(): void
  onBlock(bytes: number): void
}

function falseData(problem: string): SuretyError {
  return new SuretyError('false_data', `The data cannot be hosted: ${problem}.`)
}

/** The block's leaf, if a sound copy of it is here. A damaged one is dropped. */
async function heldLeaf(core: ProvingCore, index: number): Promise<TreeNode | undefined> {
  if (!(await core.has(index))) return undefined
  const [block, stored] = await Promise.all([
    core.get(index, { wait: false }).catch((error) => {
      if (/corruption/i.test(messageOf(error))) return null
      throw error
    }),
    nodeOf(core, { first: index, width: 1 })
  ])
  const leaf = block && leafOf(index, block)
  if (leaf && b4a.equals(leaf.hash, stored.hash)) return leaf
  await core.clear(index, index + 1)
  return undefined
}

async function fetchLeaf(core: ProvingCore, index: number, copying: Copying): Promise<TreeNode> {
  const held = await heldLeaf(core, index)
  if (held) return held
  copying.onMissing()
  return leafOf(index, (await core.get(index)) ?? b4a.alloc(0))
}

/** Adds a leaf to the roots of the blocks before it. */
function grow(roots: TreeNode[], leaf: TreeNode): void {
  let node = leaf
  for (let count = leaf.index / 2; count % 2 === 1; count = (count - 1) / 2) {
    const left = roots.pop()
    if (left) node = parentOf(left, node)
  }
  roots.push(node)
}

/**
 * Makes sure of every block of `pin` after those of `sound`, an earlier version that has been checked.
 * Hypercore takes an author's word for the sizes in its tree, and a false one would leave bytes that nobody
 * can prove. So the tree is built again, from the blocks themselves. Closing the session stops it.
 */
export async function copyPin(
  core: ProvingCore,
  pin: Pin,
  sound: Pin | undefined,
  copying: Copying
): Promise<void> {
  if (pin.length === sound?.length) return
  // The last block brings the pinned roots with it.
  await fetchLeaf(core, pin.length - 1, copying)
  if (!areRootsOf(pin, await rootsOf(core, pin.length))) {
    throw new SuretyError('wrong_data', 'The core that peers offer does not have the pinned size and hash.')
  }

  const roots = sound ? await rootsOf(core, sound.length) : []
  const blocksAhead = Math.min(
    Math.max(Math.floor((READ_AHEAD.bytes * pin.length) / pin.bytes), READ_AHEAD.minBlocks),
    READ_AHEAD.maxBlocks
  )
  const ahead: Promise<TreeNode>[] = []
  for (let next = sound?.length ?? 0; ; ) {
    for (; next < pin.length && ahead.length < blocksAhead; next++) {
      const fetching = fetchLeaf(core, next, copying)
      fetching.catch(() => {}) // it is awaited in its turn, unless an earlier one fails
      ahead.push(fetching)
    }
    const leaf = await ahead.shift()
    if (!leaf) break
    if (leaf.size > MAX_BLOCK_BYTES) {
      throw falseData(
        `block ${grouped(leaf.index / 2)} has ${grouped(leaf.size)} bytes, and the most is 4 MiB`
      )
    }
    grow(roots, leaf)
    if (sizeOf(roots) > pin.bytes) throw falseData('it is larger than its author says')
    copying.onBlock(leaf.size)
  }
  if (!areRootsOf(pin, roots)) throw falseData('the sizes in its tree are false')
}
