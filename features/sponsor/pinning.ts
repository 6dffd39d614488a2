// From a link to the fields with which an op pins it.
import b4a from 'b4a'
import type { Pin } from '../../contract/hosting/pin.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import type { Node } from '../../protocol/index.ts'
import type { Link } from '../drives/link.ts'
import { lookUp, type Pinned } from './lookup.ts'
import type { Notes } from './notes.ts'

/** What fits into an op beside the pins. */
const SIGNATURES = { bytes: 1024, totalBytes: 6000 }

/** Looks the link up, and notes what following it and judging its deal will take. */
export async function pin(
  node: Node,
  notes: Notes,
  link: Link,
  before: readonly Pin[] = []
): Promise<Pinned> {
  const key = toHex(link.key)
  const secret = link.secret ?? (await notes.linkTo(key)).secret
  const pinned = await lookUp(node, { ...link, secret }, before)
  const isBase = pinned.cores[0]?.writer === true
  // A mistyped secret must not mark a base that is pinned whole.
  if (pinned.omission?.code !== 'wrong_secret')
    await notes.noteCore(key, { secret: isBase ? secret : undefined, omission: pinned.omission?.message })
  return pinned
}

function signatureList({ cores, signatures }: Pinned): Uint8Array[] {
  const fitting = new Map<string, Uint8Array>()
  let room = SIGNATURES.totalBytes
  for (const [key, signature] of signatures) {
    if (signature.length > Math.min(room, SIGNATURES.bytes)) continue
    room -= signature.length
    fitting.set(key, signature)
  }
  return cores.map(({ key }) => fitting.get(key) ?? b4a.alloc(0))
}

export async function pinFields(node: Node, pinned: Pinned) {
  const cores = pinned.cores.map(({ writer: _, ...core }) => core)
  if ((await node.view(subnetOf)).rules < 2) return { cores }
  const writers = pinned.cores.flatMap(({ writer }, at) => (writer ? [at] : []))
  return { cores, signatures: signatureList(pinned), ...(writers.length > 0 && { writers }) }
}
