// A new peer's Autobase 7.28.1 applies up to 64 nodes before it first tries to fast-forward, which takes
// many seconds when they are full batches. This makes that same first attempt before any is applied.
// @ts-expect-error The package ships no types.
import UntypedFastForward from 'autobase/lib/fast-forward.js'
// @ts-expect-error The package ships no types.
import messages from 'autobase/lib/messages.js'
import c from 'compact-encoding'
import type { Autobase } from './autobase.ts'
import type { Hypercore } from './hypercore.ts'

const BLOCK_TIMEOUT_MS = 3000

interface Writer {
  close(): Promise<void>
}

interface Internals {
  readonly activeWriters: { get(key: Uint8Array): Writer | null }
  readonly _bootstrapWriters: readonly Writer[]
  fastForwarding: { close(): Promise<void> } | null
  pause(): void
  resume(): void
  _updateActivity(): void
  _runFastForward(attempt: object): Promise<void>
}

const FastForward: new (base: unknown, key: Uint8Array, options: { verified: false }) => object =
  UntypedFastForward
const oplog: c.Encoder<{ digest: { key: Uint8Array | null; pointer: number } | null }> = messages.OplogMessage

/** The key of the system core, as that block of a writer names it: by itself, or through an earlier block. */
async function systemKeyAt(writer: Hypercore, index: number): Promise<Uint8Array | undefined> {
  const block = await writer.get(index, { timeout: BLOCK_TIMEOUT_MS })
  const digest = block && c.decode(oplog, block).digest
  if (!digest) return undefined
  return digest.pointer > 0 ? systemKeyAt(writer, index - digest.pointer) : (digest.key ?? undefined)
}

/** Holds an empty base until a peer has shown the founder's log. If the attempt fails, the base replays as usual. */
export async function skipAhead(base: Autobase<unknown>, founder: Hypercore): Promise<void> {
  const internals = base as Autobase<unknown> & Internals
  // Unless it is fast-forwarding, even a paused base fetches the first 256 batches, and all else queues behind them.
  const searching = { close: async () => {} }
  internals.fastForwarding = searching
  internals._updateActivity()
  internals.pause()
  try {
    // An empty base makes the founder's writer twice, and forgets one, which would go on fetching.
    const inUse = internals.activeWriters.get(base.key)
    for (const writer of internals._bootstrapWriters) if (writer !== inUse) await writer.close()
    await founder.get(0)
    const key = await systemKeyAt(founder, founder.length - 1)
    if (key) await internals._runFastForward(new FastForward(base, key, { verified: false }))
  } finally {
    if (internals.fastForwarding === searching) internals.fastForwarding = null
    internals._updateActivity()
    internals.resume()
  }
}
