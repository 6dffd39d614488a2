// What a sponsor says about the data of one version, and how that is checked and stored.
import { toHex } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { bytes, integer, list, optional } from '../kernel/fields.ts'
import { since } from '../kernel/rules.ts'
import type { ArgsOf } from '../kernel/schema.ts'
import { reject } from './catalog.ts'
import { type Deal, signatures, versions } from './deal.ts'
import { bytesOf, MAX_CORE_BYTES, MAX_CORES, type Pin } from './pin.ts'

const MAX_SIGNATURE_BYTES = 1024

/** Both go by the positions in `cores`. */
export const coreNoteFields = {
  writers: since(
    2,
    optional(
      list(integer("The cores that are an Autobase's writers.", { max: MAX_CORES - 1 }), { max: MAX_CORES })
    )
  ),
  signatures: since(
    2,
    optional(
      list(bytes("Each author's signature of the pinned length, or nothing.", { max: MAX_SIGNATURE_BYTES }), {
        max: MAX_CORES
      })
    )
  )
}

/** Returns the size of the cores. */
export function requireFit(cores: readonly Pin[], maxBytes: number | null): number {
  const total = bytesOf(cores)
  if (new Set(cores.map(({ key }) => key)).size < cores.length) rejectField('cores', 'names a core twice')
  if (total > 2 * MAX_CORE_BYTES) rejectField('cores', 'is too large')
  if (maxBytes !== null && total > maxBytes) {
    reject('too_large', { field: 'max_bytes', bytes: total, max_bytes: maxBytes })
  }
  return total
}

/** Stores these cores as the deal's latest version. A core that was a writer in `before` stays one. */
export function putVersion(
  ctx: Context,
  deal: Deal,
  cores: readonly Pin[],
  notes: ArgsOf<typeof coreNoteFields>,
  before: readonly Pin[] = []
): void {
  const { writers = [], signatures: signed = [] } = notes
  if (writers.some((at) => at >= cores.length)) rejectField('writers', 'names a core that is not pinned')
  if (signed.length > cores.length) rejectField('signatures', 'has more items than there are cores')

  const isWriter = (at: number) => writers.includes(at) || before[at]?.writer
  const pins = cores.map((pin, at): Pin => (isWriter(at) ? { ...pin, writer: true } : pin))
  versions.put(ctx, [deal.id, deal.version], pins)
  if (signed.length > 0) signatures.put(ctx, [deal.id, deal.version], signed.map(toHex))
}
