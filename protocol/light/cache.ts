// All that a light node keeps of the state: the latest signed tree, and the blocks that it used lately. On the disk
// that is one file, which is added to until it is full and then written afresh. Losing it loses nothing.
import b4a from 'b4a'
import c from 'compact-encoding'
import fs from 'fs'
import path from 'path'
import { integer, list } from '../../contract/kernel/fields.ts'
import { codecOf, record } from '../../contract/kernel/schema.ts'
import { messageOf } from '../../runtime/errors.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'
import type { Logger } from '../api/node.ts'
import { blockList, MAX_BLOCKS, nodeFields, termFields } from './messages.ts'
import type { Block, Tree } from './proof.ts'
import { RecentBlocks } from './recent-blocks.ts'
import { type ShownTerm, termOf } from './term.ts'

const CACHE_BYTES = 16_000_000

const ENTRY = codecOf({
  term: record('Who signed the tree.', termFields),
  length: integer("The tree's."),
  roots: list(record("The tree's.", { index: integer('Its place.'), ...nodeFields }), { max: 64 }),
  blocks: blockList
})

export interface Head extends Tree {
  readonly term: ShownTerm
}

const fileIn = (directory: string) => path.join(directory, 'state.cache')

/** For a node that is no longer light. */
export function deleteCache(directory: string): void {
  fs.rmSync(fileIn(directory), { force: true })
}

/** A slice would keep the whole message that it came in alive. */
function copyOf(bytes: Uint8Array): Uint8Array {
  const copy = b4a.alloc(bytes.length)
  copy.set(bytes)
  return copy
}

function frameOf({ term, length, roots }: Head, blocks: readonly Block[]): Uint8Array {
  const entry = c.encode(ENTRY, { term: term.encoded, length, roots, blocks })
  return b4a.concat([hash(entry), c.encode(c.uint, entry.length), entry])
}

/** Up to the first that is cut short or damaged. */
function* entriesIn(buffer: Uint8Array) {
  try {
    for (const state = { buffer, start: 0, end: buffer.length }; state.start < state.end; ) {
      const [checksum, entry] = [c.fixed32.decode(state), c.uint8array.decode(state)]
      if (!b4a.equals(checksum, hash(entry))) return
      yield { ...c.decode(ENTRY, entry), end: state.start }
    }
  } catch {
    return
  }
}

export class StateCache {
  head: Head | undefined
  readonly #file: string
  readonly #maxBytes: number
  readonly #log: Logger
  readonly #blocks: RecentBlocks
  /** Undefined unless the file holds what is here, and can be added to. */
  #fileBytes: number | undefined
  /** How many evictions the file reflects. */
  #evictions = 0
  #isMemoryOnly = false

  constructor(directory: string, subnet: string, log: Logger, maxBytes = CACHE_BYTES) {
    this.#file = fileIn(directory)
    this.#maxBytes = maxBytes
    this.#log = log
    this.#blocks = new RecentBlocks(maxBytes / 2)
    this.#attempt(() => fs.existsSync(this.#file) && this.#load(subnet))
  }

  get(seq: number): Uint8Array | undefined {
    return this.#blocks.get(seq)
  }

  /** `head` is the present one or extends it, and the blocks are proven to be its own. */
  add(head: Head, blocks: readonly Block[]): void {
    this.#take(head, blocks)
    // On a full disk, trying again at every update would only keep it full.
    if (this.#isMemoryOnly) return
    this.#attempt(() => {
      const frame = frameOf(head, blocks)
      const bytes = (this.#fileBytes ?? this.#maxBytes) + frame.length
      // The file does not show which blocks were used again, so it must not hold more than would be loaded.
      if (bytes > this.#maxBytes || this.#evictions !== this.#blocks.evictions) return this.#rewrite(head)
      fs.appendFileSync(this.#file, frame)
      this.#fileBytes = bytes
    })
  }

  clear(): void {
    this.head = undefined
    this.#blocks.clear()
    this.#fileBytes = undefined
  }

  close(): void {
    const { head } = this
    if (head && this.#isMemoryOnly) this.#attempt(() => this.#rewrite(head))
    // A fetch that ends later must not write to a store that has closed.
    this.#isMemoryOnly = true
  }

  #take(head: Head, blocks: readonly Block[]): void {
    this.head = head
    for (const { seq, value } of blocks) this.#blocks.set(seq, copyOf(value))
  }

  #load(subnet: string): void {
    const content = fs.readFileSync(this.#file)
    const entries = [...entriesIn(content)]
    const last = entries.at(-1)
    const term = last && termOf(subnet, last.term)
    if (!term) return
    const roots = last.roots.map((root) => ({ ...root, hash: copyOf(root.hash) }))
    for (const { blocks } of entries) this.#take({ term, length: last.length, roots }, blocks)
    this.#evictions = this.#blocks.evictions
    if (last.end === content.length) this.#fileBytes = content.length
  }

  #rewrite(head: Head): void {
    const blocks = this.#blocks.all()
    const frames: Uint8Array[] = []
    do frames.push(frameOf(head, blocks.splice(0, MAX_BLOCKS)))
    while (blocks.length > 0)
    const [content, draft] = [b4a.concat(frames), `${this.#file}.new`]
    try {
      fs.writeFileSync(draft, content)
      fs.renameSync(draft, this.#file)
    } finally {
      fs.rmSync(draft, { force: true })
    }
    this.#fileBytes = content.length
    this.#evictions = this.#blocks.evictions
  }

  #attempt(work: () => unknown): void {
    try {
      work()
    } catch (error) {
      if (!this.#isMemoryOnly) this.#log.warn(`The state's cache stays in memory: ${messageOf(error)}`)
      this.#isMemoryOnly = true
    }
  }
}
