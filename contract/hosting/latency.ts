// A deal's `max_latency`: a slower pass earns nothing, and a host that goes unpaid for it may leave at once.
import { duration, type Field } from '../kernel/fields.ts'
import { DAY_MS, MINUTE_MS } from '../kernel/words.ts'
import { rulesOf } from './rules.ts'

/** No attestor waits longer for a check. */
const MAX_LIMIT_MS = 3 * MINUTE_MS

interface Timed {
  readonly terms: { readonly periodMs: number; readonly maxLatencyMs?: number; readonly rules?: number }
}

interface Late {
  latePasses?: number
}

/** A duration that may also be given in milliseconds. */
export function latency(help: string): Field<number, number | string> {
  const time = duration(help)
  return {
    ...time,
    read(input) {
      const [, ms] = /^(\d{1,15})\s*ms$/i.exec(typeof input === 'string' ? input.trim() : '') ?? []
      return ms === undefined ? time.read(input) : Number(ms)
    },
    problem: (ms) =>
      ms >= 1 && ms <= MAX_LIMIT_MS ? undefined : 'must be from "1ms" to "3m", and a plain number is seconds'
  }
}

export function isLate({ terms }: Timed, latencyMs: number): boolean {
  return terms.maxLatencyMs !== undefined && latencyMs > terms.maxLatencyMs
}

/** With long periods, one is as much free hosting as anybody should give. */
function mostLatePasses(deal: Timed): number {
  return Math.min(rulesOf(deal).latePassesToLeave, Math.ceil(DAY_MS / deal.terms.periodMs))
}

/** For a pass that had a price. One in time takes only one late pass back, so pay now and then holds no host. */
export function countLateness(deal: Timed, slot: Late, latencyMs: number): void {
  if (deal.terms.maxLatencyMs === undefined) return
  const count = (slot.latePasses ?? 0) + (isLate(deal, latencyMs) ? 1 : -1)
  slot.latePasses = Math.min(Math.max(count, 0), mostLatePasses(deal))
}

export function isTooSlow(deal: Timed, { latePasses }: Late): boolean {
  return latePasses !== undefined && latePasses >= mostLatePasses(deal)
}
