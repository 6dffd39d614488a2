// Moving the quorum clock on, and running what falls due.
import { verify } from '../runtime/holepunch/crypto.ts'
import { type Batch, readingDigest } from './batch.ts'
import { type Address, fromHex, publicKeyOf } from './kernel/address.ts'
import { assert } from './kernel/assert.ts'
import {
  Clock,
  type ClockRow,
  clockRows,
  OUTAGE_THRESHOLD_MS,
  quorumTime,
  UNSET_CLOCK
} from './kernel/clock.ts'
import { type Context, noEffects, type Reading } from './kernel/context.ts'
import type { StateReader } from './kernel/state.ts'
import { nextDueMs, timerRows } from './kernel/timers.ts'
import type { Recorder } from './ledger/recorder.ts'
import { MAX_TIMERS_PER_BATCH } from './limits.ts'
import type { Subnet } from './membership/subnet.ts'
import { timersByName } from './modules.ts'

export async function clockRowOf(state: StateReader): Promise<ClockRow> {
  return (await clockRows.get({ state }, 'quorum')) ?? UNSET_CLOCK
}

/** A context for reading `state` as its last batch left it. */
export async function readingOf(state: StateReader, subnet: string): Promise<Reading> {
  return { state, subnet, clock: new Clock(await clockRowOf(state)) }
}

/** The clock after a batch from `carrier`, whose readings count only if their indexers signed them. */
export async function clockAfter(
  ctx: Pick<Reading, 'state' | 'subnet'>,
  subnet: Subnet,
  carrier: Address,
  { stampMs, readings }: Batch
): Promise<ClockRow> {
  const before = await clockRowOf(ctx.state)
  const stampOf = (address: Address): number => {
    if (address === carrier) return stampMs
    const reading = readings.find(({ indexer }) => indexer === address)
    const isSigned =
      reading &&
      verify(readingDigest(ctx.subnet, reading.timeMs), fromHex(reading.signature), publicKeyOf(address))
    return isSigned ? reading.timeMs : (before.stampsMs[address] ?? 0)
  }

  const stampsMs = Object.fromEntries(subnet.indexers.map(({ address }) => [address, stampOf(address)]))
  const quorumMs = Math.max(before.quorumMs, quorumTime(Object.values(stampsMs)))

  // Timers left over from a full batch are late too, but the indexers were there for them.
  const dueMs = Math.max((await nextDueMs(ctx)) ?? quorumMs, before.quorumMs)
  const wasDown = quorumMs - dueMs > OUTAGE_THRESHOLD_MS
  return {
    quorumMs,
    stampsMs,
    outage: wasDown ? { fromMs: before.quorumMs, untilMs: quorumMs } : before.outage
  }
}

/** Runs due timers in order, a bounded number; the next batch goes on with the rest. */
export async function runTimers(base: Omit<Context, 'effects'>, recorder: Recorder): Promise<void> {
  let budget = MAX_TIMERS_PER_BATCH
  for (let isDone = false; !isDone; ) {
    isDone = true
    for await (const { row } of timerRows.scan(base)) {
      if (budget === 0 || !base.clock.hasReached(row.dueMs)) break
      const key: Parameters<typeof timerRows.keyOf>[0] = [row.dueMs, row.name, row.id]
      // An earlier timer of this scan may have cleared it.
      if ((await timerRows.get(base, key)) === undefined) continue
      const timer = timersByName.get(row.name)
      assert(timer, `the timer ${row.name} has a handler`)

      const ctx = { ...base, effects: noEffects() }
      timerRows.delete(ctx, key)
      await timer.run(ctx, row.id, row.dueMs)
      await recorder.automatic(ctx, row.name)
      budget--
      // It may have set another timer that is due already.
      isDone = false
    }
  }
}
