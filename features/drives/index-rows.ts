// Reads a range of a drive's index, many blocks at a time. Hyperbee asks for one after another,
// so that each entry costs a round trip to the disk or to a peer.
import b4a from 'b4a'
import { bee } from '../../runtime/holepunch/bee-blocks.ts'
import type { DriveCore, Hyperdrive, RawEntry } from '../../runtime/holepunch/hyperdrive.ts'

const MAX_NODES_AT_ONCE = 128
/** Far above what Hyperbee writes. An author may have written anything. */
const MAX_KEYS = 32
const MAX_DEPTH = 64

type Block = ReturnType<typeof bee.Node.decode>

/** A node that has yet to be read. Its keys must lie between `above` and `below`, so none is listed twice. */
interface Subtree {
  readonly seq: number
  readonly offset: number
  readonly depth: number
  readonly above: Uint8Array | undefined
  readonly below: Uint8Array | undefined
}

interface Range {
  readonly gte: string
  readonly lt: string
}

/** The rows whose keys are `prefix` and then something in the range, in order, and without that prefix. */
export async function* rowsOf(
  { core, version }: Hyperdrive,
  prefix: string,
  range: Range
): AsyncGenerator<RawEntry> {
  if (version < 2) return
  const [gte, lt] = [b4a.from(prefix + range.gte), b4a.from(prefix + range.lt)]
  const isWanted = (item: Block | Subtree) =>
    'key' in item
      ? b4a.compare(item.key, gte) >= 0 && isBefore(item.key, lt)
      : isBefore(gte, item.below) && isBefore(item.above, lt)
  const prefixBytes = b4a.byteLength(prefix)

  let ahead: (Block | Subtree)[] = [
    { seq: version - 1, offset: 0, depth: 0, above: undefined, below: undefined }
  ]
  // It widens only as rows are taken, since many callers want just the first.
  for (let width = 1; ahead.length > 0; ) {
    let left = width
    const read = ahead.map((item) => ('key' in item || left-- <= 0 ? [item] : partsOf(core, item)))
    ahead = (await Promise.all(read)).flat().filter(isWanted)

    const unread = ahead.findIndex((item) => !('key' in item))
    for (const { key, value } of ahead.splice(0, unread === -1 ? ahead.length : unread) as Block[]) {
      width = Math.min(width + 1, MAX_NODES_AT_ONCE)
      yield { key: b4a.toString(key.subarray(prefixBytes)), value: value && JSON.parse(b4a.toString(value)) }
    }
  }
}

/** A node's rows, each between the subtrees to its left and to its right. */
async function partsOf(core: DriveCore, node: Subtree): Promise<(Block | Subtree)[]> {
  const block = await blockAt(core, node.seq)
  const level = decoded(bee.YoloIndex, block.index).levels[node.offset]
  if (!level || level.keys.length > MAX_KEYS || node.depth > MAX_DEPTH) throw malformed()
  const rows = await Promise.all(level.keys.map((seq) => (seq === node.seq ? block : blockAt(core, seq))))

  const parts: (Block | Subtree)[] = []
  for (let at = 0; at <= rows.length; at++) {
    const row = rows[at]
    const [above, below] = [rows[at - 1]?.key ?? node.above, row?.key ?? node.below]
    if (!isBefore(above, below)) throw malformed()
    const [seq, offset] = [level.children[2 * at], level.children[2 * at + 1]]
    if (seq !== undefined && offset !== undefined) {
      parts.push({ seq, offset, depth: node.depth + 1, above, below })
    } else if (level.children.length > 0) throw malformed()
    if (row) parts.push(row)
  }
  return parts
}

async function blockAt(core: DriveCore, seq: number): Promise<Block> {
  const bytes = await core.get(seq)
  if (!bytes) throw malformed()
  return decoded(bee.Node, bytes)
}

function decoded<Value>(codec: { decode(bytes: Uint8Array): Value }, bytes: Uint8Array): Value {
  try {
    return codec.decode(bytes)
  } catch {
    throw malformed()
  }
}

/** An open end is in order with anything. */
function isBefore(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a === undefined || b === undefined || b4a.compare(a, b) < 0
}

function malformed(): SyntaxError {
  return new SyntaxError("The drive's index is not a B-tree")
}
