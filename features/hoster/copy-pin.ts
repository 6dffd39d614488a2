// A host's copy of one core: how it is fetched, checked and mended.
import b4a from 'b4a'
import { MAX_BLOCK_BYTES, type Pin } from '../../contract/hosting/pin.ts'
import { areRootsOf, sizeOf } from '../../contract/hosting/proof.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped } from '../../contract/kernel/words.ts'
import { messageOf } from '../../protocol/index.ts'
import { leafHash, type TreeNode } from '../../runtime/holepunch/crypto.ts'
import { type ProvingCore, storedLeaves } from '../../runtime/holepunch/replication.ts'
import { rootsOf } from '../proofs/core-prover.ts'
import { grow } from '../proofs/tree.ts'

interface Portion {
  readonly bytes: number
  readonly maxBlocks: number
}

/** What is asked of peers at once. Neighbouring requests each bring the same tree nodes, so the wider the cheaper. */
const STRETCH: Portion = { bytes: 2 ** 30, maxBlocks: 16_384 }
/** What is read into memory at once. */
const BATCH: Portion = { bytes: 16 * 2 ** 20, maxBlocks: 256 }

interface Copying {
  /** For a shard: hosts that fetch in order let their supplier read each stripe once for all of them. */
  readonly isInOrder?: boolean
  /** Called before blocks have to come from a peer, with their number. */
  onMissing(blocks: number): void
  onBlock(bytes: number): void
}

function falseData(problem: string): SuretyError {
  return new SuretyError('false_data', `The data cannot be hosted: ${problem}.`)
}

function blocksIn({ bytes, maxBlocks }: Portion, pin: Pin): number {
  return Math.min(Math.ceil((bytes * pin.length) / pin.bytes), maxBlocks)
}

function* batchesOf(indexes: readonly number[], size: number): Generator<number[]> {
  for (let first = 0; first < indexes.length; first += size) yield indexes.slice(first, first + size)
}

/** The block's size, if what the disk gives has the hash of `leaf`. Otherwise the block is dropped. */
async function soundSize(core: ProvingCore, index: number, leaf: TreeNode | null | undefined) {
  const block = await core.get(index, { wait: false }).catch((error) => {
    if (/corruption/i.test(messageOf(error))) return null
    throw error
  })
  if (block && leaf && b4a.equals(leafHash(block), leaf.hash)) return block.length
  await core.clear(index, index + 1)
  return undefined
}

/** Brings some neighbouring blocks of a pin here, and learns their real sizes. */
class Stretch {
  readonly #core: ProvingCore
  readonly #pin: Pin
  readonly #copying: Copying
  readonly #start: number
  readonly #sizes: (number | undefined)[]

  constructor(core: ProvingCore, pin: Pin, start: number, length: number, copying: Copying) {
    this.#core = core
    this.#pin = pin
    this.#copying = copying
    this.#start = start
    this.#sizes = Array.from({ length })
  }

  /** Once it is done, every block has the hash that the core's tree has for it. */
  async complete(): Promise<void> {
    // Not while fetching: a dropped block takes tree nodes along, and Hypercore shuns a peer whose answer needed one.
    await this.#inspect()
    while (this.#unknown().length > 0) {
      await this.#fetch()
      // A block may have come unheard: for another deal, or with its event just behind the download's end.
      await this.#inspect()
    }
  }

  /** With their real sizes: those in the core's tree may be the author's. */
  async *leaves(): AsyncGenerator<TreeNode[]> {
    const indexes = this.#sizes.map((_, nth) => this.#start + nth)
    for (const batch of batchesOf(indexes, BATCH.maxBlocks)) {
      yield (await storedLeaves(this.#core, batch)).map((leaf) => {
        const size = leaf && this.#sizes[leaf.index / 2 - this.#start]
        if (!leaf || typeof size !== 'number') throw new Error('A part of its tree is gone.')
        return { ...leaf, size }
      })
    }
  }

  #unknown(): number[] {
    return this.#sizes.flatMap((size, nth) => (size === undefined ? [this.#start + nth] : []))
  }

  /** Reads and hashes the blocks that were here already. */
  async #inspect(): Promise<void> {
    const core = this.#core
    const held: number[] = []
    for (const index of this.#unknown()) if (await core.has(index)) held.push(index)
    for (const batch of batchesOf(held, blocksIn(BATCH, this.#pin))) {
      const leaves = await storedLeaves(core, batch)
      const check = async (index: number, nth: number) => {
        this.#note(index, await soundSize(core, index, leaves[nth]))
      }
      await Promise.all(batch.map(check))
    }
  }

  /** Hypercore checks each block against its tree as it comes, so none needs hashing again. */
  #fetch(): Promise<void> {
    const core = this.#core
    if (core.closing) throw new SuretyError('closed', 'The download has been stopped.')
    this.#copying.onMissing(this.#unknown().length)
    const download = core.download({
      start: this.#start,
      end: this.#start + this.#sizes.length,
      linear: this.#copying.isInOrder ?? false
    })
    let fail: (error: unknown) => void
    const arrive = (index: number, bytes: number) => {
      try {
        this.#note(index, bytes)
      } catch (error) {
        fail(error)
      }
    }
    core.on('download', arrive)
    return new Promise<void>((resolve, reject) => {
      fail = reject
      download.done().then(resolve, reject)
    }).finally(() => {
      core.off('download', arrive)
      download.destroy()
    })
  }

  /** Throws at once on false data, before it can fill the disk. */
  #note(index: number, size: number | undefined): void {
    const nth = index - this.#start
    if (size === undefined || !(nth in this.#sizes) || this.#sizes[nth] !== undefined) return
    if (size > MAX_BLOCK_BYTES) {
      throw falseData(`block ${grouped(index)} has ${grouped(size)} bytes, and the most is 4 MiB`)
    }
    this.#sizes[nth] = size
    this.#copying.onBlock(size)
  }
}

/**
 * Makes sure of every block of `pin` after those of `sound`, an earlier version that has been checked.
 * Hypercore takes an author's word for the sizes in its tree, and a false one would leave bytes that nobody
 * can prove. So the tree is built again, with the sizes of the blocks themselves. Closing the session stops it.
 */
export async function copyPin(
  core: ProvingCore,
  pin: Pin,
  sound: Pin | undefined,
  { onMissing, onBlock, isInOrder }: Copying
): Promise<void> {
  if (pin.length === sound?.length) return
  // The last block brings the pinned roots with it.
  await new Stretch(core, pin, pin.length - 1, 1, { onMissing, onBlock() {} }).complete()
  if (!areRootsOf(pin, await rootsOf(core, pin.length))) {
    throw new SuretyError('wrong_data', 'The core that peers offer does not have the pinned size and hash.')
  }

  const roots = sound ? await rootsOf(core, sound.length) : []
  let bytes = sizeOf(roots)
  const count = (size: number) => {
    bytes += size
    if (bytes > pin.bytes) throw falseData('it is larger than its author says')
    onBlock(size)
  }
  const blocks = blocksIn(STRETCH, pin)
  for (let start = sound?.length ?? 0; start < pin.length; start += blocks) {
    const length = Math.min(blocks, pin.length - start)
    const stretch = new Stretch(core, pin, start, length, { onMissing, onBlock: count, isInOrder })
    await stretch.complete()
    for await (const leaves of stretch.leaves()) for (const leaf of leaves) grow(roots, leaf)
  }
  if (!areRootsOf(pin, roots)) throw falseData('the sizes in its tree are false')
}
