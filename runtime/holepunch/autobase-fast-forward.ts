// Autobase 7.28.1 decides by itself when to fast-forward, and to which key. These hand that over to its user.
// @ts-expect-error The package ships no types.
import UntypedFastForward from 'autobase/lib/fast-forward.js'
// @ts-expect-error The package ships no types.
import messages from 'autobase/lib/messages.js'
import b4a from 'b4a'
import c from 'compact-encoding'
import type { Autobase } from './autobase.ts'
import type { Hypercore } from './hypercore.ts'
import { readAllRows } from './system-rows.ts'

const BLOCK_TIMEOUT_MS = 10_000

interface Closable {
  close(): Promise<void>
}

interface Attempt extends Closable {
  readonly core: Hypercore
  readonly length: number
  readonly failed: boolean
  readonly destroyed: boolean
  _upgrade(this: Attempt): Promise<boolean>
}

interface Internals extends Autobase<unknown> {
  readonly activeWriters: { get(key: Uint8Array): Closable | null }
  readonly _bootstrapWriters: readonly Closable[]
  fastForwarding: Closable | null
  /** Set while a fast-forward waits to be applied. */
  fastForwardTo: { readonly key: Uint8Array; readonly length: number; force: boolean } | null
  /** For five minutes from then, it tries no other. */
  fastForwardFailedAt: number
  pause(): void
  resume(): void
  _updateActivity(): void
  _queueFastForward(): void
  _runFastForward(attempt: Attempt): Promise<void>
  _queueStaticFastForward(key: Uint8Array): void
}

interface OplogMessage {
  readonly digest: { readonly key: Uint8Array | null; readonly pointer: number } | null
  readonly node: { readonly value: Uint8Array | null }
}

const FastForward: {
  new (base: unknown, key: Uint8Array, options: { verified: false; force: boolean; timeout: number }): Attempt
  readonly prototype: Attempt
} = UntypedFastForward
const oplog: c.Encoder<OplogMessage> = messages.OplogMessage
const inside = (base: Autobase<unknown>) => base as Internals

// Autobase later reads its list of writers with no timeout, and would hang on a row that has left with its view.
const { _upgrade: upgrade } = FastForward.prototype
FastForward.prototype._upgrade = async function () {
  if (!(await upgrade.call(this))) return false
  await readAllRows(this.core, this.length, BLOCK_TIMEOUT_MS)
  return !this.destroyed
}

/** A writer's block: its batch, and the key of the system core that it was following. */
export async function readBlock(
  writer: Hypercore,
  index: number
): Promise<{ value: Uint8Array | null; systemKey: Uint8Array | null }> {
  const block = await writer.get(index, { timeout: BLOCK_TIMEOUT_MS })
  if (!block) return { value: null, systemKey: null }
  const { digest, node } = c.decode(oplog, block)
  const isInEarlier = digest && digest.pointer > 0 && digest.pointer <= index
  const systemKey = isInEarlier ? (await readBlock(writer, index - digest.pointer)).systemKey : digest?.key
  return { value: node.value, systemKey: systemKey ?? null }
}

/**
 * Keeps an empty base from applying anything until the function that it gives is called. Autobase would
 * fetch 256 batches and apply 64 before it first tried to fast-forward.
 */
export async function hold(base: Autobase<unknown>): Promise<() => void> {
  const internals = inside(base)
  const searching = { close: async () => {} }
  internals.fastForwarding = searching
  internals._updateActivity()
  internals.pause()
  // An empty base makes the founder's writer twice, and forgets one, which would go on fetching.
  const inUse = internals.activeWriters.get(base.key)
  for (const writer of internals._bootstrapWriters) if (writer !== inUse) await writer.close()
  return () => {
    if (internals.fastForwarding === searching) internals.fastForwarding = null
    internals._updateActivity()
    internals.resume()
  }
}

/** Fetches the latest state under that key. Unless it is forced, Autobase declines a short jump. */
export async function fastForward(base: Autobase<unknown>, systemKey: Uint8Array, force: boolean) {
  const internals = inside(base)
  const replaced = internals.fastForwarding
  const attempt = new FastForward(base, systemKey, { verified: false, force, timeout: BLOCK_TIMEOUT_MS })
  await Promise.all([internals._runFastForward(attempt), replaced?.close()])
}

export function hasPendingJump(base: Autobase<unknown>): boolean {
  return inside(base).fastForwardTo !== null
}

/** For a base that is held, and so has not begun to apply it. */
export function dropJump(base: Autobase<unknown>): void {
  inside(base).fastForwardTo = null
}

/** Tells of a key that a majority of the indexers now follow, where Autobase would jump to it unasked. */
export function onPointer(base: Autobase<unknown>, listener: (systemKey: Uint8Array) => void): void {
  const internals = inside(base)
  internals._queueStaticFastForward = (key) => {
    if (!b4a.equals(key, base.core.key)) listener(key)
  }
}

/** One failed attempt, as when a laptop wakes, would leave the base replaying for five minutes. */
export function retryFastForward(base: Autobase<unknown>): void {
  const internals = inside(base)
  internals.fastForwardFailedAt = 0
  internals._queueFastForward()
}

/**
 * For an `apply` that cannot go on: true if it may throw, and Autobase will then jump past it. Left to itself,
 * Autobase might find the jump too short after all, and carry on from the half-applied update.
 */
export function commitToJump(base: Autobase<unknown>): boolean {
  const internals = inside(base)
  const jump = internals.fastForwardTo
  if (!jump) return false
  if (b4a.equals(jump.key, base.core.key) && jump.length <= base.core.length) {
    internals.fastForwardTo = null
    internals._updateActivity()
    return false
  }
  jump.force = true
  internals.fastForwardFailedAt = 0
  return true
}
