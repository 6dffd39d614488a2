// Runs the whole log again in a store of its own. Only the writers' cores are copied there, never a view.
import b4a from 'b4a'
import type { Corestore, Hypercore } from '../../runtime/holepunch/hypercore.ts'
import type { Progress } from '../api/node.ts'
import { Roots } from '../view/tree.ts'
import { type Base, createBase } from './base.ts'
import { fetchUpTo } from './fetching.ts'
import type { SignedView } from './final-state.ts'

const REPORT_MS = 250
const BLOCKS_AT_ONCE = 256

async function copyCore(source: Hypercore, length: number, into: Corestore): Promise<void> {
  const copy = into.get({ key: source.key })
  const [outgoing, incoming] = [source.replicate(true), copy.replicate(false)]
  for (const stream of [outgoing, incoming]) stream.on('error', () => {})
  outgoing.pipe(incoming).pipe(outgoing)
  try {
    await fetchUpTo(copy, length)
  } finally {
    outgoing.destroy()
    incoming.destroy()
    await copy.close()
  }
}

/** Fetches what this node lacks of the writers' cores, and copies them into `scratch`. */
export async function copyLog(
  writers: readonly Hypercore[],
  lengths: readonly number[],
  scratch: Corestore,
  progress: Progress
): Promise<void> {
  const total = lengths.reduce((sum, length) => sum + length, 0)
  let done = 0
  for (const [index, core] of writers.entries()) {
    const length = lengths[index] ?? 0
    if (length === 0) continue
    await fetchUpTo(core, length, (blocks) => progress.update(done + Math.min(blocks, length), total))
    await copyCore(core, length, scratch)
    done += length
    progress.update(done, total)
  }
}

/** Resolves once the base has applied all that `scratch` holds. Every signature is checked afresh. */
export async function replay(
  scratch: Corestore,
  env: { subnet: string; knownRules: number },
  report: (viewLength: number) => void
): Promise<Base> {
  const base = createBase(scratch, { env, roots: new Roots(), fastForward: false })
  let fault: unknown
  base.on('error', (error) => {
    fault = error
  })
  await base.ready()

  const timer = setInterval(() => report(base.view.length), REPORT_MS)
  try {
    // A writer that one round has added is read in the next.
    for (let length = -1; length !== base.core.length && !fault; await base.update())
      length = base.core.length
  } finally {
    clearInterval(timer)
  }
  if (fault) throw fault
  return base
}

/** The first block that `stored` holds and `replayed` has otherwise. Reading a local block checks no hash. */
export async function firstAlteredBlock(
  stored: SignedView,
  replayed: Hypercore,
  length: number,
  progress: Progress
): Promise<number | undefined> {
  for (let start = 0; start < length; start += BLOCKS_AT_ONCE) {
    const indexes = Array.from(
      { length: Math.min(BLOCKS_AT_ONCE, length - start) },
      (_, offset) => start + offset
    )
    const isAltered = await Promise.all(
      indexes.map(async (index) => {
        const [ours, right] = await Promise.all([stored.heldBlock(index), replayed.get(index)])
        return ours !== null && !(right && b4a.equals(ours, right))
      })
    )
    if (isAltered.includes(true)) return start + isAltered.indexOf(true)
    progress.update(start + indexes.length, length)
  }
  return undefined
}
