// Autobase appends to a named session of a view, and commits from there what is signed. Hypercore 11.39.5 then
// deletes the session's copy of those blocks, but keeps its copy of their Merkle nodes for ever. This deletes them.
// @ts-expect-error The package ships no types.
import UntypedSessionState from 'hypercore/lib/session-state.js'
// @ts-expect-error The package ships no types.
import untypedKeys from 'hypercore-storage/lib/keys.js'
import { type Compactable, compactRange } from './compact-range.ts'

/** Each deletion leaves a marker that reads must pass, so one covers many small batches. */
const BLOCKS_A_SWEEP = 128
/** So much is there only in a store of an older release, and RocksDB may never compact those tables by itself. */
const WORTH_COMPACTING_BYTES = 4 * 1024 * 1024

interface SessionStorage {
  readonly core: { readonly dataPointer: number }
  readonly db: Compactable & { approximateSize(start: Uint8Array, end: Uint8Array): Promise<number> }
  write(): { deleteTreeNodeRange(start: number, end: number): void; flush(): Promise<unknown> }
}

interface SessionState {
  readonly storage: SessionStorage
  isDefault(): boolean
  /** Below this length, the session reads the core's own blocks and nodes. */
  flushedLength(): number
  /** Called once an atom's changes to this session are stored. */
  _oncommit(this: SessionState, source: unknown, bitfield: unknown): Promise<void>
}

const keys: { core: { tree(pointer: number, index: number): Uint8Array } } = untypedKeys
const sweptLengths = new WeakMap<SessionStorage, number>()

/** Deletes each whole subtree below `length` that ends after `swept`. The nodes between them are still in use. */
async function sweep(storage: SessionStorage, swept: number, length: number): Promise<void> {
  const write = storage.write()
  for (let start = 0, blocks = 2 ** 52; start < length; blocks /= 2) {
    if (start + blocks > length) continue
    if (start + blocks > swept) write.deleteTreeNodeRange(2 * start, 2 * (start + blocks) - 1)
    start += blocks
  }
  await write.flush()
}

async function reclaim({ core, db }: SessionStorage, length: number): Promise<void> {
  const [start, end] = [keys.core.tree(core.dataPointer, 0), keys.core.tree(core.dataPointer, 2 * length)]
  if ((await db.approximateSize(start, end)) > WORTH_COMPACTING_BYTES) await compactRange(db, start, end)
}

const prototype: SessionState = UntypedSessionState.prototype
const { _oncommit: takeIn } = prototype

prototype._oncommit = async function (source, bitfield) {
  const { storage } = this
  // What this very commit has freed is left for the next, since a read of it may be under way.
  const before = this.flushedLength()
  await takeIn.call(this, source, bitfield)
  if (this.isDefault() || this.storage !== storage) return

  const unused = Math.min(before, this.flushedLength())
  const length = unused - (unused % BLOCKS_A_SWEEP)
  const swept = sweptLengths.get(storage) ?? 0
  sweptLengths.set(storage, length)
  if (length <= swept) return
  await sweep(storage, swept, length)
  // If that fails, the space merely stays taken.
  if (swept === 0) reclaim(storage, length).catch(() => {})
}
