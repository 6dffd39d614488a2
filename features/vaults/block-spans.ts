// Reads runs of a stored core's bytes. A seek takes one read for each level of the tree, so it is done once for many blocks.
import b4a from 'b4a'
import { leafOf } from '../../contract/hosting/proof.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped } from '../../contract/kernel/words.ts'
import { Semaphore } from '../../protocol/index.ts'
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'
import { type ProvingCore, storedBlocks, storedLeaves } from '../../runtime/holepunch/replication.ts'

const BLOCKS_PER_PAGE = 512
/** One for each host that fetches at a pace of its own. */
const KEPT_PAGES = 32

interface Place {
  readonly leaf: TreeNode
  readonly start: number
  readonly end: number
}

export const range = (from: number, to: number) => Array.from({ length: to - from }, (_, nth) => from + nth)

export function lacking(what: string): SuretyError {
  return new SuretyError('unavailable', `This store lacks ${what} of the drive, and cannot make its shards.`)
}

export interface Checking {
  /**
   * A mirror's hosts would refuse a damaged block. A vault's cannot tell, so only whoever checks what it makes against
   * the shard's own tree may turn this off.
   */
  readonly isChecked?: boolean
}

function requireSound(leaf: TreeNode, block: Uint8Array | null | undefined, { isChecked = true }: Checking) {
  const index = leaf.index / 2
  if (!block) throw lacking(`block ${grouped(index)}`)
  if (!isChecked || b4a.equals(leafOf(index, block).hash, leaf.hash)) return block
  throw new SuretyError('store_damaged', `Block ${grouped(index)} of the drive is damaged in this store.`)
}

export class BlockSpans {
  readonly core: ProvingCore
  readonly #seeks = new Semaphore(1)
  readonly #checking: Checking
  #pages: Place[][] = []

  constructor(core: ProvingCore, checking: Checking) {
    this.#checking = checking
    this.core = core
  }

  async read(start: number, end: number): Promise<Uint8Array[]> {
    const places: Place[] = []
    for (let byte = start; byte < end; byte = places.at(-1)?.end ?? end) {
      const page = this.#pageWith(byte) ?? (await this.#seeks.run(() => this.#load(byte)))
      places.push(...page.filter((place) => place.end > byte && place.start < end))
    }
    const blocks = await storedBlocks(
      this.core,
      places.map(({ leaf }) => leaf.index / 2)
    )
    return places.map((place, at) =>
      requireSound(place.leaf, blocks[at], this.#checking).subarray(
        Math.max(start - place.start, 0),
        end - place.start
      )
    )
  }

  #pageWith(byte: number): Place[] | undefined {
    return this.#pages.find((page) => (page[0]?.start ?? 0) <= byte && byte < (page.at(-1)?.end ?? 0))
  }

  async #load(byte: number): Promise<Place[]> {
    const loaded = this.#pageWith(byte)
    if (loaded) return loaded
    const [first, skip] = await this.core.seek(byte)
    const blocks = range(first, Math.min(first + BLOCKS_PER_PAGE, this.core.length))
    let end = byte - skip
    const page = (await storedLeaves(this.core, blocks)).map((leaf) => {
      if (!leaf) throw lacking('a part of the tree')
      end += leaf.size
      return { leaf, start: end - leaf.size, end }
    })
    if (end <= byte) throw lacking('the bytes that its tree counts')
    this.#pages = [page, ...this.#pages].slice(0, KEPT_PAGES)
    return page
  }
}
