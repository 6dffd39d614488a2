// The drives that this store writes: what it notes about each, and how one stands to a deal's pin.
import { dealsByAccount, pinsOf, requireDeal } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { toHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import type { Node } from '../../protocol/index.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { extended, type ProvingCore } from '../../runtime/holepunch/replication.ts'

export interface Publication {
  /** Its row. */
  readonly id: string
  /** Random, so that two stores of one account never start the same drive. */
  readonly namespace: string
  readonly key: string
  /** A drive is encrypted from its first block or not at all, so a path can have one of each. */
  readonly isEncrypted: boolean
  /** What it mirrors, with every symlink resolved. */
  readonly root: string
  /** The paths by which commands have named that. Format 1 lacks this field and the next two. */
  readonly typed?: readonly string[]
  readonly inode?: string | undefined
  /** Of its index, after the last publish that ran to its end. */
  readonly length?: number | undefined
  /** Whether it takes `.git` folders without being asked each time. */
  readonly takesGit?: boolean
  /** The key of the drive that has taken its place. */
  readonly replacedBy?: string
  /** That drive has the versions worth keeping. This one is deleted once its deals have moved there. */
  readonly pruned?: 'copied' | 'deleted'
}

const rowsOf = (node: Node) => node.local<Omit<Publication, 'id'>>('publications')

export async function publicationsOf(node: Node): Promise<Publication[]> {
  const all: Publication[] = []
  for await (const [id, row] of rowsOf(node).scan()) {
    // Format 1 has these two only in the row's key.
    const [, mode, root = ''] = /^(plain|encrypted) (.*)$/s.exec(id) ?? []
    all.push({ ...row, id, root: row.root ?? root, isEncrypted: row.isEncrypted ?? mode === 'encrypted' })
  }
  return all
}

export function savePublications(node: Node, ...publications: Publication[]): Promise<void> {
  const rows = publications.map(({ id, ...row }) => [id, row] as const)
  return rowsOf(node).write(rows, { durable: true })
}

const marksOf = (node: Node) => node.local<true>('store_marks')

/** A store that was moved or put back may be older than what its account has published. */
export function markCopiedStore(node: Node): Promise<void> {
  return marksOf(node).write([['copied', true]], { durable: true })
}

export async function isCopiedStore(node: Node): Promise<boolean> {
  return (await marksOf(node).get('copied')) === true
}

/** The session of a core that this node writes, if it does. The caller closes it. */
export async function ownCore(node: Node, key: Uint8Array): Promise<ProvingCore | undefined> {
  const store = extended((await node.data()).store)
  if (!(await store.storage.hasCore(discoveryKey(key)))) return undefined
  const core = store.get({ key, active: false })
  await core.ready()
  if (core.writable) return core
  await core.close()
  return undefined
}

/** Whether a core that this node writes holds the pinned version, has yet to, or never can. */
export async function compareWithPin(core: ProvingCore, pin: Pin): Promise<'holds' | 'behind' | 'diverged'> {
  if (core.contiguousLength < pin.length) return 'behind'
  return toHex(await core.treeHash(pin.length)) === pin.hash ? 'holds' : 'diverged'
}

/** Every deal that the caller has sponsored for this core, oldest first, with its latest pins. */
export async function dealsFor(ctx: QueryContext, key: string) {
  const found = []
  for await (const { row: id } of dealsByAccount.scan(ctx, { prefix: [ctx.caller] })) {
    const deal = await requireDeal(ctx, id)
    if (deal.terms.sponsor !== ctx.caller) continue
    const cores = await pinsOf(ctx, id, deal.version)
    if (cores[0]?.key === key) found.push({ deal, cores })
  }
  return found
}
