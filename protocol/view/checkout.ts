import { isInRange, type KeyRange, type StateReader } from '../../contract/kernel/state.ts'
import {
  type BlockSource,
  type Contents,
  type Entry,
  placeOf,
  type Roots,
  type TreeNode,
  TreeReader
} from './tree.ts'

/** A node's children and entries in the order of a scan, less those that lie before its start. */
function partsFrom({ entries, children }: Contents, start: string, reverse: boolean): (Entry | TreeNode)[] {
  const place = placeOf(entries, start)
  const parts: (Entry | TreeNode | undefined)[] = [children[place]]
  if (reverse) for (let at = place - 1; at >= 0; at--) parts.push(entries[at], children[at])
  else for (let at = place; at < entries.length; at++) parts.push(entries[at], children[at + 1])
  return parts.filter((part) => part !== undefined)
}

/** The state as it was when the view had a given length. */
export class Checkout implements StateReader {
  readonly #length: number
  readonly #reader: TreeReader
  readonly #roots: Roots

  constructor(core: BlockSource, length: number, roots: Roots, timeoutMs?: number) {
    this.#length = length
    this.#reader = new TreeReader(core, roots, timeoutMs)
    this.#roots = roots
  }

  async get(key: string): Promise<unknown> {
    for (let node: TreeNode | undefined = this.#roots.at(this.#length); node; ) {
      const { entries, children }: Contents = node.contents ?? (await this.#reader.load(node))
      const place = placeOf(entries, key)
      const entry = entries[place]
      if (entry?.key === key) return JSON.parse(entry.text ?? (await this.#reader.entryAt(entry.seq)).text)
      node = children[place]
    }
    return undefined
  }

  async *scan(range: KeyRange): AsyncIterable<readonly [string, unknown]> {
    const { reverse = false } = range
    const start = reverse ? range.lt : (range.gt ?? range.gte ?? '')
    /** What is still to be visited, the next last. */
    const ahead: (Entry | TreeNode)[] = [this.#roots.at(this.#length)]
    let isSeeking = true

    for (let next = ahead.pop(); next; next = ahead.pop()) {
      if ('key' in next) {
        isSeeking = false
        if (isInRange(next.key, range)) {
          yield [next.key, JSON.parse(next.text ?? (await this.#reader.entryAt(next.seq)).text)]
        } else if (next.key !== start) return
        continue
      }

      // Only the way to the start is kept, so that a long scan does not fill the memory.
      const contents =
        next.contents ?? (await (isSeeking ? this.#reader.load(next) : this.#reader.read(next)))
      ahead.push(...partsFrom(contents, start, reverse).reverse())
    }
  }
}
