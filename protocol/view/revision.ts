// Writing a batch's rows. The blocks that this yields are what the indexers sign, so they may depend on
// the stored tree and the rows alone, and any change here needs a new rules version.
import type { Step } from '../../contract/execute.ts'
import { assert } from '../../contract/kernel/assert.ts'
import { rowBlock } from '../../runtime/holepunch/bee-blocks.ts'
import type { Hypercore } from '../../runtime/holepunch/hypercore.ts'
import {
  type Contents,
  draftNode,
  type Entry,
  entryOf,
  headerBlock,
  nodeBlocks,
  placeOf,
  type Roots,
  type TreeNode,
  TreeReader,
  weightOf
} from './tree.ts'

const MIN_ENTRIES = 4
const MAX_ENTRIES = 2 * MIN_ENTRIES

/** A node on the way down, and the place at which the way leaves it. */
interface Turn extends Contents {
  readonly place: number
}

function required<Value>(value: Value | undefined): Value {
  assert(value !== undefined, "the view's tree is well formed")
  return value
}

/** A new version of the tree. It copies each node that it changes, and leaves the old version whole. */
class Revision {
  /** A parent for the root, which spares the root special cases. */
  readonly #top: Contents
  readonly #reader: TreeReader

  constructor(root: TreeNode, reader: TreeReader) {
    this.#top = { entries: [], children: [root] }
    this.#reader = reader
  }

  /** Gives the entry that it replaced. */
  async put(entry: Entry): Promise<Entry | undefined> {
    const path = await this.#pathTo(entry.key)
    const { entries, place } = required(path.at(-1))
    const replaced = entries[place]?.key === entry.key ? entries[place] : undefined
    entries.splice(place, replaced ? 1 : 0, entry)

    for (let full = required(path.pop()); full.entries.length > MAX_ENTRIES; ) {
      const right = draftNode({
        entries: full.entries.splice(MIN_ENTRIES + 1),
        children: full.children.splice(MIN_ENTRIES + 1)
      })
      const parent = path.pop() ?? this.#newRoot()
      parent.entries.splice(parent.place, 0, required(full.entries.pop()))
      parent.children.splice(parent.place + 1, 0, right)
      full = parent
    }
    return replaced
  }

  /** Gives the entry that it removed. */
  async delete(key: string): Promise<Entry | undefined> {
    const path = await this.#pathTo(key)
    const holder = required(path.at(-1))
    const removed = holder.entries[holder.place]
    if (removed?.key !== key) return undefined

    if (holder.children.length === 0) holder.entries.splice(holder.place, 1)
    else {
      // The entry before it, which is the last of a leaf, takes its place.
      path.push(...(await this.#pathTo(key, holder, holder.place)))
      holder.entries[holder.place] = required(required(path.at(-1)).entries.pop())
    }

    for (
      let node = required(path.pop()), parent = path.pop();
      parent && node.entries.length < MIN_ENTRIES;
      parent = path.pop()
    ) {
      await this.#refill(parent)
      node = parent
    }
    const root = await this.#draft(this.#top, 0)
    if (root.entries.length === 0 && root.children[0]) this.#top.children[0] = root.children[0]
    return removed
  }

  async root(): Promise<TreeNode> {
    await this.#draft(this.#top, 0)
    return required(this.#top.children[0])
  }

  /** Drafts each node from that child of `parent` down to the one that holds `key`, or to the leaf that would. */
  async #pathTo(key: string, parent = this.#top, place = 0): Promise<Turn[]> {
    const path: Turn[] = []
    for (let child = parent.children[place]; child; child = parent.children[place]) {
      if (!child.contents) await this.#reader.load(child)
      const { entries, children } = draftChild(parent, place)
      place = placeOf(entries, key)
      const turn = { entries, children, place }
      path.push(turn)
      parent = turn
      if (entries[place]?.key === key) break
    }
    return path
  }

  async #draft(parent: Contents, place: number): Promise<Contents> {
    const child = required(parent.children[place])
    if (!child.contents) await this.#reader.load(child)
    return draftChild(parent, place)
  }

  #newRoot(): Turn {
    const contents = { entries: [], children: this.#top.children.splice(0) }
    this.#top.children.push(draftNode(contents))
    return { ...contents, place: 0 }
  }

  /** Joins the child that has too few entries with a neighbour, and parts them evenly if that makes too many. */
  async #refill(parent: Turn): Promise<void> {
    const place = Math.max(0, parent.place - 1)
    const [left, right] = [await this.#draft(parent, place), await this.#draft(parent, place + 1)]
    left.entries.push(required(parent.entries[place]), ...right.entries.splice(0))
    left.children.push(...right.children.splice(0))

    if (left.entries.length <= MAX_ENTRIES) {
      parent.entries.splice(place, 1)
      parent.children.splice(place + 1, 1)
      return
    }
    const middle = left.entries.length >> 1
    right.entries.push(...left.entries.splice(middle + 1))
    right.children.push(...left.children.splice(middle + 1))
    parent.entries[place] = required(left.entries.pop())
  }
}

/** That child's contents, as a copy that may be changed. */
function draftChild(parent: Contents, place: number): Contents {
  const child = required(parent.children[place])
  const contents = required(child.contents)
  if (child.seq < 0) return contents
  const copy = { entries: contents.entries.slice(), children: contents.children.slice() }
  parent.children[place] = draftNode(copy)
  return copy
}

/** Appends the rows, and then the nodes that changed, in one write. */
export async function writeRows(
  core: Hypercore,
  roots: Roots,
  writes: Step['writes'],
  timeoutMs?: number
): Promise<void> {
  if (writes.length === 0) return
  const { length } = core
  const revision = new Revision(roots.at(length), new TreeReader(core, roots, timeoutMs))
  const blocks = length === 0 ? [headerBlock()] : []
  let addedBytes = 0

  for (const [key, row] of writes) {
    if (row === undefined) {
      addedBytes -= weightOf(await revision.delete(key))
      continue
    }
    const text = JSON.stringify(row)
    const entry = entryOf(length + blocks.length, key, text)
    blocks.push(rowBlock(key, text))
    addedBytes += weightOf(entry) - weightOf(await revision.put(entry))
  }

  const root = await revision.root()
  await core.append([...blocks, ...nodeBlocks(root, length + blocks.length)])
  roots.keep(core.length, root)
  roots.weigh(addedBytes)
  roots.trim()
}
