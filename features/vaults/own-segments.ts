// The segments that this store has coded of a vault. With the drive, they give every stripe again.
import { fromHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import { manifests } from '../../runtime/holepunch/core-storage.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { extended, type ProvingCore } from '../../runtime/holepunch/replication.ts'
import type { Checking } from './block-spans.ts'
import { DriveStripes } from './drive-stripes.ts'
import { type Extent, endOf, type Segment } from './segment.ts'
import { type Coding, nameOf } from './shard-trees.ts'

const rowsOf = (node: Node, name: string) => node.local<Segment>(`vault ${name}`)

export async function segmentsOf(node: Node, name: string): Promise<Segment[]> {
  const segments: Segment[] = []
  for await (const [, segment] of rowsOf(node, name).scan()) segments.push(segment)
  return segments.sort((a, b) => a.number - b.number)
}

export function addSegments(node: Node, name: string, segments: readonly Segment[]): Promise<void> {
  const rows = segments.map((segment) => [String(segment.number), segment] as const)
  return rowsOf(node, name).write(rows, { durable: true })
}

export function forgetSegments(node: Node, name: string): Promise<void> {
  return rowsOf(node, name).clear()
}

/** Sessions that do not decrypt, of those of the segment's cores that this store has. The caller closes them. */
export async function openCoresOf(node: Node, { cores }: Segment): Promise<ProvingCore[]> {
  const store = extended((await node.data()).store)
  const open = async ({ manifest }: Extent) => {
    const key = manifests.manifestHash(manifests.decodeManifest(fromHex(manifest)))
    if (!(await store.storage.hasCore(discoveryKey(key)))) return []
    const core = store.get({ key, active: false })
    await core.ready()
    return [core]
  }
  return (await Promise.all(cores.map(open))).flat()
}

/** Undefined unless this store can make the first `length` stripes by itself. */
export async function openOwnStripes(node: Node, coding: Coding, length: number) {
  const { need } = coding.vault
  const segments = await segmentsOf(node, nameOf(coding))
  const last = segments.find((segment) => endOf(segment, need) === length)
  if (!last) return undefined
  const cores = await openCoresOf(node, last)
  const close = async () => void (await Promise.all(cores.map((core) => core.close())))
  const isWhole = last.cores.every(({ to }, at) => (cores[at]?.contiguousLength ?? 0) >= to)
  if (isWhole)
    return { source: (checking?: Checking) => new DriveStripes(cores, segments, need, checking), close }
  await close()
  return undefined
}
