// Units, and wording for messages. The wording may change between releases,
// so none of it may reach a row, a result or a rejection's details.
import { closest, distance } from 'fastest-levenshtein'

export const SECOND_MS = 1000
export const MINUTE_MS = 60 * SECOND_MS
export const HOUR_MS = 60 * MINUTE_MS
export const DAY_MS = 24 * HOUR_MS
export const GIB = 2 ** 30

const SPANS = [
  ['day', DAY_MS],
  ['hour', HOUR_MS],
  ['minute', MINUTE_MS]
] as const

/** 1234567 → "1,234,567" */
export function grouped(value: number): string {
  return String(value).replace(/\B(?=(\d{3})+$)/g, ',')
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`
}

/** 150000 → "2 minutes" */
export function span(durationMs: number): string {
  for (const [noun, unitMs] of SPANS) {
    // A deadline a day away should still read "1 day" a moment after it was set.
    const count = Math.floor(durationMs / unitMs + 0.02)
    if (count >= 1) return counted(count, noun)
  }
  return counted(Math.round(durationMs / SECOND_MS), 'second')
}

/** For a term, which must not be rounded: 5400000 → "90 minutes" */
export function exactSpan(durationMs: number): string {
  for (const [noun, unitMs] of [...SPANS, ['second', SECOND_MS] as const]) {
    if (durationMs > 0 && durationMs % unitMs === 0) return counted(durationMs / unitMs, noun)
  }
  return `${grouped(durationMs)} ms`
}

/** "2 minutes ago", "in 3 days", "just now" */
export function relative(timeMs: number, nowMs: number): string {
  if (timeMs > nowMs) return `in ${span(Math.max(timeMs - nowMs, SECOND_MS))}`
  return nowMs - timeMs < SECOND_MS ? 'just now' : `${span(nowMs - timeMs)} ago`
}

/** 1536000 → "1.5 MB" */
export function byteSize(bytes: number): string {
  let value = bytes
  for (const unit of ['B', 'kB', 'MB', 'GB', 'TB']) {
    if (value < 999.5) return `${value < 9.95 && unit !== 'B' ? value.toFixed(1) : Math.round(value)} ${unit}`
    value /= 1000
  }
  return `${value.toFixed(1)} PB`
}

/** 0.25 → "25%". It never rounds a chance to a certainty. */
export function percent(share: number): string {
  if (share > 0 && share < 0.01) return '<1%'
  return share > 0.99 && share < 1 ? '>99%' : `${Math.round(share * 100)}%`
}

export function shortAddress(address: string): string {
  return `${address.slice(0, 11)}…${address.slice(-4)}`
}

/** hostCapacity → "--host-capacity", market_id → "--market-id" */
export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, '-$&').replaceAll('_', '-').toLowerCase()}`
}

/** A value as a message shows it: quoted, and cut short. */
export function quoted(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'a list' : 'an object'
  const text = typeof value === 'string' ? JSON.stringify(value) : String(value)
  return text.length > 80 ? `${text.slice(0, 79)}…` : text
}

/** The known name that `typed` most likely meant, if any is near. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  const word = typed.slice(0, 64).toLowerCase()
  if (known.length === 0) return undefined
  const match = closest(word, [...known])
  if (distance(word, match) <= Math.max(2, Math.floor(word.length / 3))) return match
  return word.length < 2 ? undefined : known.find((name) => name.includes(word) || word.includes(name))
}

/** ` Did you mean "amount"?`, or nothing. */
export function didYouMean(typed: string, known: readonly string[]): string {
  const match = nearest(typed, known)
  return match === undefined ? '' : ` Did you mean "${match}"?`
}
