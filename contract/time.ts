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
  type Outage,
  quorumTime,
  UNSET_CLOCK
} from './kernel/clock.ts'
import { type Context, noEffects, type Reading } from './kernel/context.ts'
import { byRules } from './kernel/rules.ts'
import type { StateReader } from './kernel/state.ts'
import { nextDueMs, type TimerHandler, timerRows } from './kernel/timers.ts'
import type { Recorder } from './ledger/recorder.ts'
import { MAX_TIMERS_PER_BATCH } from './limits.ts'
import type { Subnet } from './membership/subnet.ts'
import { timersByName } from './modules.ts'

/** What a timer takes of its batch's budget. */
const costUnder = byRules<(timer: TimerHandler) => number>(
  () => 1,
  ({ weight }) => weight
)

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

  return { quorumMs, stampsMs, outage: outageAfter(before, quorumMs, (await nextDueMs(ctx)) ?? quorumMs) }
}

/** The latest outage once the clock has moved to `nowMs`, with the earliest waiting timer due at `dueMs`. */
function outageAfter({ quorumMs, outage }: ClockRow, nowMs: number, dueMs: number): Outage | null {
  // Timers left over from a full batch are late too, but the indexers were there for them.
  if (nowMs - Math.max(dueMs, quorumMs) <= OUTAGE_THRESHOLD_MS) return outage
  // While timers from the last outage still wait, a new one must not take its place.
  const isUnfinished = outage !== null && dueMs <= outage.untilMs
  return { fromMs: isUnfinished ? outage.fromMs : quorumMs, untilMs: nowMs }
}

/** Runs due timers in order, up to a bounded weight; the next batch goes on with the rest. */
export async function runTimers(base: Omit<Context, 'effects'>, recorder: Recorder): Promise<void> {
  let budget = MAX_TIMERS_PER_BATCH
  for (let isDone = false; !isDone; ) {
    isDone = true
    for await (const { row } of timerRows.scan(base)) {
      if (budget <= 0 || !base.clock.hasReached(row.dueMs)) break
      const key: Parameters<typeof timerRows.keyOf>[0] = [row.dueMs, row.name, row.id]
      // An earlier timer of this scan may have cleared it.
      if ((await timerRows.get(base, key)) === undefined) continue
      const timer = timersByName.get(row.name)
      assert(timer, `the timer ${row.name} has a handler`)

      const ctx = { ...base, effects: noEffects() }
      timerRows.delete(ctx, key)
      await timer.run(ctx, row.id, row.dueMs)
      await recorder.automatic(ctx, row.name)
      budget -= costUnder(base.rules)(timer)
      // It may have set another timer that is due already.
      isDone = false
    }
  }
}
